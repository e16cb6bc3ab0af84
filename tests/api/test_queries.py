import time
from contextlib import closing
from uuid import uuid4

import h3
import pytest
import shapely
from shapely.geometry import shape

from app.airspace.conflicts import Holder, HolderKind
from app.airspace.geodesy import Point
from app.airspace.instants import DAY_S, from_rfc3339, to_rfc3339
from app.airspace.zones import Restriction, WeeklyPeriod, ZoneVolume
from app.store.database import Store
from app.store.reservations import volumes
from tests.builders import EAST, MIDWAY, WEST, cylinder, moved
from tests.harness import INTENTS, TOMORROW_S, area, expect, stamp, trip

RESERVATIONS = "/v1/reservations"
NORTH = moved(MIDWAY, 0, 5000)


def file(http, request, headers=None):
    return expect(http.post(INTENTS, json=request, headers=headers), 201)


def features(http, path=RESERVATIONS, headers=None, **params):
    return expect(http.get(path, params=params, headers=headers), 200)["features"]


def found(http, **params):
    return {feature["properties"]["id"] for feature in features(http, **params)}


def box_round(point, degrees=0.001):
    return (
        f"{point.lng - degrees},{point.lat - degrees},{point.lng + degrees},{point.lat + degrees}"
    )


def hold_for_a_peer(server, kind, schedule=()):
    restriction = Restriction.PROHIBITED if kind is HolderKind.PEER_CONSTRAINT else None
    holder = Holder(kind, uuid4(), restriction=restriction)
    volume = cylinder(NORTH, 200, 0, 100, TOMORROW_S, TOMORROW_S + 20 * DAY_S)
    with closing(Store(server.settings["database_url"])) as store, store.transaction() as tx:
        volumes.hold(tx, [(holder, ZoneVolume(volume, schedule))])
    return str(holder.id)


def test_a_flight_is_a_line_with_heights_and_times(http):
    intent = file(http, trip(name="Blood"))
    response = http.get(RESERVATIONS)
    (feature,) = expect(response, 200)["features"]
    assert response.headers["content-type"] == "application/geo+json"
    about = feature["properties"]
    assert (about["id"], about["name"], about["planner"]) == (
        intent["id"],
        "Blood",
        intent["planner"],
    )
    drawn = zip(
        feature["geometry"]["coordinates"], about["times_s"], intent["trajectory"], strict=True
    )
    for position, after_s, point in drawn:
        assert position == pytest.approx([point["lng"], point["lat"], point["alt_m"]], abs=1e-6)
        assert from_rfc3339(about["start"]) + after_s == pytest.approx(
            from_rfc3339(point["time"]), abs=0.01
        )


def test_place_time_and_altitude_must_all_meet_in_one_volume(http):
    flight = {file(http, trip())["id"]}
    midway = {"bbox": box_round(MIDWAY)}
    assert found(http, **midway, start=stamp(190), end=stamp(210)) == flight
    assert found(http, **midway, start=stamp(0), end=stamp(60)) == set()
    assert found(http, **midway, min_alt_m=310, max_alt_m=320) == flight
    assert found(http, **midway, min_alt_m=400) == found(http, **midway, max_alt_m=250) == set()
    assert found(http, bbox=box_round(moved(MIDWAY, 0, 900))) == set()
    assert found(http, bbox="-180,-90,180,90") == found(http, bbox=box_round(MIDWAY, 0)) == flight


def test_a_cell_finds_exactly_those_who_hold_it(http):
    intent = file(http, trip(options={"lock": 3}))
    held = {voxel["cell"] for voxel in intent["voxels"]}
    near = h3.grid_disk(h3.latlng_to_cell(MIDWAY.lat, MIDWAY.lng, 9), 4)[::3]
    assert {cell for cell in near if found(http, cell=cell)} == held & set(near) != set(near)
    assert found(http, cell=h3.cell_to_parent(near[0], 3)) == {intent["id"]}


def test_voxels_are_those_acknowledged_from_their_first_instant(http):
    intent = file(http, trip())
    drawn = features(http, shape="voxels")
    assert [{name: f["properties"][name] for name in intent["voxels"][0]} for f in drawn] == intent[
        "voxels"
    ]
    for feature in drawn:
        lat, lng = h3.cell_to_latlng(feature["properties"]["cell"])
        assert shape(feature["geometry"]).contains(shapely.Point(lng, lat))
    first = intent["voxels"][0]["start"]
    assert 0 < len(features(http, shape="voxels", start=first, end=first)) < len(drawn)


def test_a_polygon_finds_what_is_in_it_and_not_what_is_in_its_box(http):
    inside = file(http, {"volumes": [area(Point(47.1, 8.1), 100)]})["id"]
    file(http, {"volumes": [area(Point(47.9, 8.9), 100)]})
    assert (
        found(http, polygon="8,47,9,47,8,48") == found(http, polygon="8,48,9,47,8,47") == {inside}
    )


def test_the_antimeridian_is_crossed_by_boxes_and_cuts_shapes(http):
    flight = file(http, trip(Point(-16.8, 179.98, 315), Point(-16.8, -179.98, 315)))["id"]
    circle = file(http, {"volumes": [area(Point(-16.9, 180), 500)]})["id"]
    assert found(http, bbox="179.999,-17,-179.999,-16") == {flight, circle}
    assert found(http, bbox="-179.9,-17,179.9,-16") == set()
    assert found(http, polygon="179.9,-16.85,-179.9,-16.85,-179.9,-16.7") == {flight}
    for kind in ("track", "voxels"):
        for feature in features(http, shape=kind):
            for part in shapely.get_parts(shape(feature["geometry"])):
                west, _, east, _ = part.bounds
                assert -180 <= west <= east <= 180 and east - west < 0.1


def test_ended_intents_are_found_only_on_request(http):
    live = file(http, trip())["id"]
    ended = file(http, trip(after_s=1000))["id"]
    expect(http.delete(f"{INTENTS}/{ended}"), 200)
    assert found(http) == found(http, state="Accepted") == {live}
    assert found(http, state="Ended", bbox=box_round(MIDWAY)) == {ended}
    assert found(http, state=["Ended", "Accepted"]) == {live, ended}
    assert found(http, state="Activated") == found(http, id=ended) == set()


def test_off_nominal_volumes_and_conflicts_are_shown(http):
    nearby = moved(MIDWAY, 0, 2000)
    flight = file(http, trip())["id"]
    change = {
        "state": "Contingent",
        "off_nominal_volumes": [area(nearby, 100, from_s=0, until_s=600)],
    }
    expect(http.post(f"{INTENTS}/{flight}/state", json=change), 200)
    expect(http.post("/v1/constraints", json={"name": "fire", "volumes": [area()]}), 201)
    (about,) = (feature["properties"] for feature in features(http, bbox=box_round(nearby)))
    assert (about["id"], about["part"], about["conflicts"]) == (flight, "off_nominal", 1)


def test_pages_run_through_every_kind_and_survive_changes(http, open_server):
    wanted = [file(http, {"volumes": [area(moved(WEST, 90, 500 * n), 50)]})["id"] for n in range(5)]
    wanted += [hold_for_a_peer(open_server, HolderKind.PEER_INTENT) for _ in range(3)]
    seen, address = [], f"{RESERVATIONS}?limit=2"
    while address:
        page = expect(http.get(address), 200)
        assert len(page["features"]) == 2
        seen += [feature["properties"]["id"] for feature in page["features"]]
        address = page["links"] and page["links"][0]["href"]
        file(http, {"volumes": [area(moved(EAST, 180, 500 * len(seen)), 50)]})
    assert sorted(seen) == sorted(wanted)
    assert page["next_cursor"] is None


def test_a_scheduled_zone_is_found_only_in_its_spells(http, open_server):
    mornings = (WeeklyPeriod(tuple(range(7)), 8 * 3600, 9 * 3600),)
    hold_for_a_peer(open_server, HolderKind.PEER_CONSTRAINT, mornings)
    midnight_s = (TOMORROW_S // DAY_S + 12) * DAY_S

    def between(start_h, end_h):
        start, end = (to_rfc3339(midnight_s + 3600 * hours) for hours in (start_h, end_h))
        return features(http, kind="peer_constraint", start=start, end=end)

    assert between(10, 20) == []
    assert len(between(0, 48)[0]["properties"]["spells"]) == 2


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("bbox=1,2,3", "four numbers"),
        ("bbox=1,2,nan,4", "bbox must be numbers"),
        ("bbox=8,48,9,47", "south up to north"),
        ("bbox=8,47,9,48&cell=891f8ed96b3ffff", "only one of"),
        ("cell=zurich", "not an H3 cell"),
        ("polygon=0,0,1,1,1,0,0,1", "cross each other"),
        ("polygon=0,0,1", "pairs"),
        ("start=2030-01-01T00:00:00", "start"),
        ("start=2030-01-02T00:00:00Z&end=2030-01-01T00:00:00Z", "start is after end"),
        ("min_alt_m=2&max_alt_m=1", "min_alt_m"),
        ("box=8,47,9,48", "box: unknown field"),
    ],
)
def test_a_wrong_filter_is_named(http, query, cause):
    for path in (RESERVATIONS, "/v1/occupancy"):
        assert cause in expect(http.get(f"{path}?{query}"), 422)["detail"]


def test_occupancy_sums_the_voxels_under_each_coarse_cell(http):
    filed = [file(http, trip(after_s=after_s)) for after_s in (0, 1000)]
    file(http, {"volumes": [area(NORTH, 10)]})
    cells = {
        f["properties"]["cell"]: f["properties"]
        for f in features(http, "/v1/occupancy", resolution=7)
    }
    assert cells.pop(h3.latlng_to_cell(NORTH.lat, NORTH.lng, 7))["areas"] == 1
    voxels = [voxel for intent in filed for voxel in intent["voxels"]]
    assert set(cells) == {h3.cell_to_parent(voxel["cell"], 7) for voxel in voxels}
    for cell, sums in cells.items():
        under = [v for v in voxels if h3.cell_to_parent(v["cell"], 7) == cell]
        held_s = sum(from_rfc3339(v["end"]) - from_rfc3339(v["start"]) for v in under)
        assert (sums["flights"], sums["voxels"]) == (2, len(under))
        assert sums["voxel_seconds"] == pytest.approx(held_s, abs=0.01)
    (one,) = features(
        http, "/v1/occupancy", resolution=7, bbox=box_round(MIDWAY, 0), end=stamp(900)
    )
    assert one["properties"]["flights"] == 1


def test_occupancy_refuses_more_cells_than_it_can_draw(http):
    zone = {"name": "wide", "volumes": [area(radius_m=200_000)]}
    expect(http.post("/v1/constraints", json=zone), 201)
    assert expect(http.get("/v1/occupancy?resolution=10"), 422)["code"] == "too_fine"
    assert (
        expect(http.get("/v1/occupancy?resolution=9&kind=constraint"), 422)["code"]
        == "too_many_cells"
    )


def test_statistics_rejections_and_history_tell_what_was_decided(http):
    first = file(http, trip())
    late = file(http, trip(max_departure_delay_s=600))
    expect(http.post(INTENTS, json=trip(name="refused")), 409)
    expect(http.post(f"{INTENTS}/{first['id']}/state", json={"state": "Activated"}), 200)
    expect(http.delete(f"{INTENTS}/{first['id']}"), 200)

    figures = expect(http.get("/v1/statistics"), 200)
    total = figures["total"]
    assert (total["accepted"], total["rejected"], total["acceptance"]) == (2, 1, 2 / 3)
    assert (total["reasons"], total["blocked_by"]) == ({"airspace_conflict": 1}, {"intent": 1})
    assert total["delay_max_s"] == late["metrics"]["delay_s"] > 0
    assert [part["accepted"] for part in figures["intervals"][:22]] == [0] * 22
    assert sum(part["accepted"] for part in figures["intervals"]) == 2
    earlier = {"end": to_rfc3339(time.time() - 600)}
    assert expect(http.get("/v1/statistics", params=earlier), 200)["total"]["acceptance"] is None
    assert (
        expect(http.get("/v1/statistics?start=2001-01-01T00:00:00Z"), 422)["code"] == "bad_period"
    )

    (refusal,) = expect(http.get("/v1/rejections"), 200)["events"]
    assert refusal["detail"]["request"]["name"] == "refused"
    history = f"{INTENTS}/{first['id']}/history"
    page = expect(http.get(history, params={"limit": 2}), 200)
    rest = expect(http.get(history, params={"cursor": page["next_cursor"]}), 200)
    kinds = [event["kind"] for event in page["events"] + rest["events"]]
    assert kinds == ["intent.accepted", "intent.state_changed", "intent.ended"]


def test_without_read_all_a_caller_learns_only_of_their_own_and_of_zones(
    secured, secured_server, token
):
    alpha, bravo = token("alpha", "hexlane.operate"), token("bravo", "hexlane.operate")
    chief, warden = token("chief", "hexlane.read_all"), token("warden", "hexlane.constraints")
    hers = file(secured, trip(), alpha)["id"]
    her_area = file(secured, {"volumes": [area(moved(MIDWAY, 180, 9000))]}, alpha)["id"]
    expect(secured.post(INTENTS, json=trip(), headers=alpha), 409)
    his = file(secured, {"volumes": [area(moved(MIDWAY, 0, 9000), 10)]}, bravo)["id"]
    peer = hold_for_a_peer(secured_server, HolderKind.PEER_INTENT)
    zone = hold_for_a_peer(secured_server, HolderKind.PEER_CONSTRAINT)

    assert found(secured, headers=chief) == {hers, her_area, his, peer}
    assert found(secured, headers=chief, operator="alpha") == {hers, her_area}
    assert found(secured, headers=bravo, kind=list(HolderKind)) == {his, zone}
    assert found(secured, headers=bravo, id=[hers, peer], shape="voxels") == set()
    assert found(secured, headers=warden, kind="peer_constraint") == {zone}
    assert [f["properties"]["areas"] for f in features(secured, "/v1/occupancy", bravo)] == [1]
    total = expect(secured.get("/v1/statistics", headers=bravo), 200)["total"]
    assert (total["accepted"], total["rejected"]) == (1, 0)
    assert expect(secured.get("/v1/rejections", headers=bravo), 200)["events"] == []
    expect(secured.get(f"{INTENTS}/{hers}/history", headers=bravo), 404)
    for path in (RESERVATIONS, "/v1/occupancy", "/v1/statistics", "/v1/rejections"):
        expect(secured.get(path, params={"operator": "alpha"}, headers=bravo), 403)
        expect(secured.get(path, headers=warden), 403)
    me = expect(secured.get("/v1/me", headers=bravo), 200)
    assert (me["operator"], me["scopes"]) == ("bravo", ["hexlane.operate"])

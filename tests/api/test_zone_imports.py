import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from functools import partial

import pytest

from app.airspace.zones import WEEKDAYS, Zone, ZoneVolume
from app.formats.text import UnreadableFile
from app.services.callers import Caller
from app.services.requests import IntentRequest
from app.services.zones import constraints as constraint_service
from app.services.zones.processes import run_apart
from app.store.flights import intents
from tests.builders import EAST, MIDWAY, WEST, cylinder, moved
from tests.geozones import (
    collection,
    ed269,
    ed269_volume,
    ed269_zone,
    faa_cell,
    feature,
    polygon,
    square,
)
from tests.harness import INTENTS, TOMORROW, TOMORROW_S, area, expect, position, sql, stamp

CONSTRAINTS = "/v1/constraints"
WORLD = polygon([[-180, -90], [180, -90], [180, 90], [-180, 90], [-180, -90]])


def send(http, data, headers=None, **query):
    query = {"source": "feed"} | query
    return http.post(f"{CONSTRAINTS}/import", content=data, params=query, headers=headers)


def straight(alt_m=315, after_s=0, ends=(WEST, EAST), **fields):
    return {
        "route": [position(replace(end, alt_m=alt_m)) for end in ends],
        "departure_time": stamp(after_s),
        "cruise_speed_mps": 15,
        "max_departure_delay_s": 0,
    } | fields


def what_if(http, request):
    return http.post("/v1/plans", json=request).status_code


def in_force(http, **query):
    listed = expect(http.get(CONSTRAINTS, params=query), 200)["constraints"]
    return {constraint["identifier"]: constraint for constraint in listed}


def far_zone(identifier, lat=10, **members):
    return ed269_zone(identifier, ed269_volume(polygon(square(lat, 10))), **members)


def test_each_kind_of_restriction_has_its_effect(http):
    cited = straight(authorisations=["Z1"])
    expect(send(http, ed269(ed269_zone()), {"Content-Type": "application/json"}), 201)
    assert what_if(http, cited) == 409
    assert what_if(http, straight(1100)) == 200
    expect(send(http, ed269(ed269_zone(restriction="REQ_AUTHORISATION"))), 200)
    assert (what_if(http, straight()), what_if(http, cited)) == (409, 200)
    expect(send(http, ed269(ed269_zone(restriction="NO_RESTRICTION"))), 200)
    intent = expect(http.post(INTENTS, json=straight()), 201)
    assert [advisory["identifier"] for advisory in intent["advisories"]] == ["Z1"]


def test_a_facility_map_lets_an_authorised_flight_up_to_its_ceiling(http):
    answer = expect(send(http, collection(faa_cell(400)), ground_elevation_m=200), 201)
    assert [len(zone["constraint_ids"]) for zone in answer["zones"]] == [2]
    low, high = (straight(alt_m, authorisations=["LSZH"]) for alt_m in (315, 400))
    assert [what_if(http, r) for r in (low, high, straight())] == [200, 409, 409]


def test_holes_and_schedules_are_shown_and_leave_room(http):
    begin, end = TOMORROW - timedelta(hours=1), TOMORROW + timedelta(hours=1)
    day = WEEKDAYS[begin.weekday()]
    hours = {"day": [day], "startTime": f"{begin:%H:%M}Z", "endTime": f"{end:%H:%M}Z"}
    ring = ed269_volume(polygon(square(half_deg=0.03), square(half_deg=0.02)))
    expect(send(http, ed269(ed269_zone("Z1", ring, applicability=[{"schedule": [hours]}]))), 201)
    (volume,) = in_force(http)["Z1"]["volumes"]
    assert len(volume["holes"]) == 1 and volume["schedule"][0]["days"] == [day]
    assert what_if(http, straight(ends=(MIDWAY, moved(MIDWAY, 0, 500)))) == 200
    days = [what_if(http, straight(after_s=days * 86_400)) for days in (0, 0.1, 1, 7)]
    assert days == [409, 200, 200, 409]


def test_importing_again_keeps_what_is_unchanged_and_tells_nobody_twice(http, open_server):
    intent = expect(http.post(INTENTS, json=straight()), 201)
    expect(send(http, ed269(far_zone("OTHER")), source="another"), 201)
    first = expect(send(http, ed269(ed269_zone(), far_zone("MOVES"), far_zone("GOES"))), 201)
    assert [affected["intent_id"] for affected in first["affected"]] == [intent["id"]]
    before = in_force(http)

    second = ed269(far_zone("NEW"), far_zone("MOVES", 11, name="Renamed"), ed269_zone())
    dry = expect(send(http, second, dry_run=True), 200)
    assert in_force(http) == before
    real = expect(send(http, second), 201)
    for answer in (dry, real):
        assert [zone["status"] for zone in answer["zones"]] == ["added", "changed", "unchanged"]
        assert [zone["identifier"] for zone in answer["removed"]] == ["GOES"]
        assert not answer["affected"]
    after = in_force(http)
    assert set(after) == {"Z1", "MOVES", "NEW", "OTHER"} and after["Z1"] == before["Z1"]
    assert (after["MOVES"]["id"], after["MOVES"]["version"]) == (before["MOVES"]["id"], 2)
    told = "SELECT count(*) FROM events WHERE kind = 'intent.affected'"
    assert sql(open_server.settings["database_url"], told) == [(1,)]
    assert expect(http.get(f"{INTENTS}/{intent['id']}"), 200)["conflicts"]

    expect(http.delete(CONSTRAINTS, params={"source": "feed"}), 204)
    assert set(in_force(http)) == {"OTHER"} and not in_force(http, source="feed")
    assert not expect(http.get(f"{INTENTS}/{intent['id']}"), 200)["conflicts"]


def test_a_dry_run_names_the_intents_and_marks_none(http):
    filed = [straight(), {"volumes": [area(radius_m=50, lower_m=600, upper_m=700)]}, straight(1200)]
    ids = [expect(http.post(INTENTS, json=request), 201)["id"] for request in filed]
    answer = expect(send(http, ed269(ed269_zone()), dry_run=True), 200)
    assert {affected["intent_id"] for affected in answer["affected"]} == set(ids[:2])
    assert answer["zones"][0]["id"] is None and not in_force(http)
    assert not expect(http.get(f"{INTENTS}/{ids[0]}"), 200)["conflicts"]


@pytest.mark.parametrize(
    "data",
    [
        ed269(),
        ed269(far_zone("NEW"), ed269_zone(geometry=[{}, 7])),
        collection(feature(WORLD)),
        b"",
    ],
    ids=["empty", "broken zone", "only a mask", "no body"],
)
def test_a_refused_file_changes_nothing(http, data):
    expect(send(http, ed269(ed269_zone())), 201)
    before = in_force(http)
    expect(send(http, data), 422)
    assert in_force(http) == before


def test_an_empty_file_lifts_its_source_only_when_allowed(http):
    expect(send(http, ed269(ed269_zone())), 201)
    assert expect(send(http, ed269(), allow_empty=True), 200)["counts"]["removed"] == 1
    assert not in_force(http)


def test_a_skipped_zone_is_listed_and_its_earlier_version_stays(http):
    expect(send(http, ed269(far_zone("KEPT"))), 201)
    broken = ed269_zone("KEPT", ed269_volume(polygon([[1, 2]])))
    data = ed269(broken, ed269_zone("MASK", ed269_volume(WORLD)), far_zone("FINE"))
    answer = expect(send(http, data, skip_unreadable=True), 201)
    assert [zone["status"] for zone in answer["zones"]] == ["skipped", "skipped", "added"]
    assert "'Zone MASK': Not imported" in " ".join(answer["warnings"])
    assert set(in_force(http)) == {"KEPT", "FINE"} and what_if(http, straight()) == 200


def test_an_id_does_not_pass_to_what_may_be_another_zone(http):
    def twins(lat):
        return ed269(far_zone("TWIN", lat), far_zone("TWIN", lat + 1))

    expect(send(http, twins(10)), 201)
    counts = expect(send(http, twins(20), allow_removals=True), 201)["counts"]
    assert (counts["added"], counts["changed"], counts["removed"]) == (2, 0, 2)


def test_imports_of_one_source_at_once_leave_one_of_them_whole(http):
    files = [ed269(*(far_zone(f"{name}{n}", n) for n in range(10))) for name in "ABCD"]
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda file: send(http, file, allow_removals=True), files)
        assert {answer.status_code for answer in answers} == {201}
    names = list(in_force(http))
    assert len(names) == 10 and len({name[0] for name in names}) == 1


def test_a_large_file_is_read_and_refused_like_a_small_one(http):
    data = ed269(ed269_zone())
    expect(send(http, data), 201)
    assert expect(send(http, data + b" " * 200_000), 200)["counts"]["unchanged"] == 1
    assert expect(send(http, data + b"\n" * 200_000 + b"]"), 422)["line"] == 200_001


def test_importing_and_lifting_need_the_constraints_scope(secured, token):
    pilot = token("pilot", "hexlane.operate")
    expect(send(secured, ed269(ed269_zone()), pilot), 403)
    expect(send(secured, ed269(ed269_zone()), token("authority", "hexlane.constraints")), 201)
    expect(secured.delete(CONSTRAINTS, params={"source": "feed"}, headers=pilot), 403)


def test_an_intent_filed_just_before_the_locks_are_taken_is_told(core, monkeypatch):
    lock_airspace, filed = constraint_service.locks.lock_airspace, []

    def file_then_lock(*arguments):
        monkeypatch.undo()
        filed.append(core.filing.file(IntentRequest(**straight()), Caller("pilot")))
        lock_airspace(*arguments)

    monkeypatch.setattr(constraint_service.locks, "lock_airspace", file_then_lock)
    volume = cylinder(start_s=TOMORROW_S, end_s=TOMORROW_S + 3600)
    constraint, _ = core.constraints.create(Zone("Fire", (ZoneVolume(volume),)), Caller("chief"))
    with core.store.transaction() as tx:
        assert [c.holder.id for c in intents.get(tx, filed[0].id).conflicts] == [constraint.id]


def test_a_zone_that_meets_only_the_outer_ring_of_a_cover_is_told(http):
    intent = expect(http.post(INTENTS, json=straight(options={"lock": 4})), 201)
    beside = area(moved(MIDWAY, 0, 800), radius_m=10)
    answer = expect(http.post(CONSTRAINTS, json={"name": "Crane", "volumes": [beside]}), 201)
    assert [affected["intent_id"] for affected in answer["affected"]] == [intent["id"]]


def test_a_cut_off_page_lifts_and_replaces_nothing(http):
    def prison(lat):
        return feature(polygon(square(lat, 10)), name="Prison")

    expect(send(http, collection(prison(10), feature(name="Quarry"))), 201)
    answer = expect(send(http, collection(prison(11), numberMatched=3, numberReturned=1)), 201)
    assert (answer["counts"]["added"], answer["removed"]) == (1, [])
    assert "it has 1 of 3 entries" in answer["warnings"][0] and what_if(http, straight()) == 409


def test_lifting_much_of_a_source_must_be_meant(http):
    zones = [far_zone(f"Z{n}", n) for n in range(10)]
    expect(send(http, ed269(*zones)), 201)
    problem = expect(send(http, ed269(*zones[3:])), 422)
    assert (problem["code"], problem["parameter"]) == ("many_removals", "allow_removals")
    dry = expect(send(http, ed269(*zones[3:]), dry_run=True), 200)
    assert "would lift 3 of the 10" in dry["warnings"][0] and len(in_force(http)) == 10
    expect(send(http, ed269(*zones[2:])), 200)
    expect(send(http, ed269(zones[9]), allow_removals=True), 200)
    assert set(in_force(http)) == {"Z9"}


def test_unread_fields_are_named_and_can_be_mapped(http):
    data = collection(feature(name="Port", BOTTOM="FL 195", TOP="UNL"))
    warnings = " ".join(expect(send(http, data), 201)["warnings"])
    assert "not used: 'BOTTOM', 'TOP'" in warnings and what_if(http, straight()) == 409
    answer = expect(send(http, data, field=["lower_limit=BOTTOM", "upper_limit=TOP"]), 200)
    assert "not used" not in " ".join(answer["warnings"]) and what_if(http, straight()) == 200


def test_a_file_that_is_read_in_shares_is_read_whole_and_in_order(http):
    zones, padding = [far_zone(f"Z{n}", n) for n in range(5)], b" " * 4_000_000
    answer = expect(send(http, ed269(*zones) + padding), 201)
    assert [zone["identifier"] for zone in answer["zones"]] == [f"Z{n}" for n in range(5)]
    broken = ed269(*zones, ed269_zone("BAD", ed269_volume(polygon([[1, 2]]))))
    assert "Zone 6 ('Zone BAD')" in expect(send(http, broken + padding), 422)["detail"]


def test_a_reader_that_dies_is_reported_at_once(planners):
    with pytest.raises(UnreadableFile, match="reader stopped"):
        run_apart([partial(os._exit, 1)])

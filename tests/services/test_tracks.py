"""Keeping tracks, judging flights and operators by them, and telling those who fall short."""

import json
import time

import numpy as np
import pytest
from typer.testing import CliRunner

from app.airspace.instants import DAY_S, to_rfc3339
from app.airspace.intent import State
from app.airspace.lifecycle.tracking import PositionReport
from app.cli.conformance import commands
from app.services.callers import Caller, Permission
from app.services.errors import Invalid, WrongState
from app.services.requests import IntentRequest
from app.services.upkeep import forget_old
from tests.builders import MIDWAY, WEST, moved
from tests.harness import INTENTS, TOMORROW_S, area, expect, position, sql, trip

ALPHA = Caller("alpha", frozenset({Permission.OPERATE}))
NEAR, FAR = moved(MIDWAY, 0, 800), moved(MIDWAY, 0, 1000)


def take_off(core, body):
    intent = core.filing.file(IntentRequest.model_validate(body), ALPHA)
    core.clock.now_s = intent.reservation.trajectory.start_s if "origin" in body else intent.start_s
    return core.lifecycle.change_state(intent.id, State.ACTIVATED, ALPHA)


def report(core, intent, point, after_s=1, **fields):
    core.clock.now_s += after_s
    core.conformance.report(intent.id, PositionReport(point, core.clock(), **fields), ALPHA)


def table(timed_points, ground_column=True):
    rows = (f"{to_rfc3339(t)},{p.lat},{p.lng},{p.alt_m},no" for t, p in timed_points)
    header = "time,lat,lng,alt_m," + ("on_ground" if ground_column else "note")
    return "\n".join([header, *rows]).encode()


def upload(core, intent, data):
    return core.tracks.upload(intent.id, data, None, core.flights.datum, ALPHA)


def fly_an_area(core, day, hours=1, outside=()):
    """With a position each 10 s, of which those with these numbers are outside."""
    core.clock.now_s = TOMORROW_S + day * DAY_S
    volume = area(from_s=day * DAY_S, until_s=day * DAY_S + hours * 3600)
    intent = take_off(core, {"volumes": [volume]})
    core.clock.now_s = intent.end_s
    core.lifecycle.end(intent.id, ALPHA)
    times_s = intent.start_s + np.arange(0, hours * 3600 + 1, 10)
    upload(core, intent, table((t, FAR if n in outside else NEAR) for n, t in enumerate(times_s)))
    core.tracks.catch_up()
    return intent


def standing(core):
    [found] = core.tracks.of_operators(ALPHA, None)
    return found


def told(database_url):
    query = "SELECT kind, detail FROM events WHERE kind LIKE 'conformance.%' ORDER BY id"
    return sql(database_url, query)


def test_every_position_is_kept_and_the_operator_is_told_of_a_shortfall(core, database_url):
    intent = take_off(core, {"volumes": [area(from_s=0)]})
    for point in [MIDWAY] * 6 + [FAR] * 3 + [NEAR] * 2:
        report(core, intent, point, on_ground=False)
    late = PositionReport(MIDWAY, core.clock() - 9.5, on_ground=False)
    core.conformance.report(intent.id, late, ALPHA)
    core.tracks.catch_up()
    assert core.tracks.of_operators(ALPHA, None) == []

    core.lifecycle.end(intent.id, ALPHA)
    core.tracks.catch_up()
    assert len(core.tracks.read(intent.id, ALPHA).track) == 12
    assert sql(database_url, "SELECT count(*) FROM track_points") == [(0,)]
    [(kind, detail)] = told(database_url)
    assert kind == "conformance.shortfall" and "70% of the flight time" in detail["message"]
    assert (detail["inside_percent"], detail["longest_excursion_s"]) == (70, 3)
    assert detail["end"] == to_rfc3339(core.clock())


def test_a_position_is_judged_by_the_plan_of_its_own_time(core):
    intent = take_off(core, {"volumes": [area(from_s=0)]})
    west = moved(MIDWAY, 270, 800)
    for point in (west, MIDWAY, NEAR):
        report(core, intent, point, on_ground=False)
    core.clock.now_s += 1
    northern = IntentRequest.model_validate({"volumes": [area(FAR, 400, from_s=0)]})
    core.filing.amend(intent.id, northern, ALPHA, None)
    report(core, intent, FAR, on_ground=False)
    report(core, intent, MIDWAY, on_ground=False)
    assert core.tracks.read(intent.id, ALPHA).inside.tolist() == [True] * 4 + [False]


def test_an_upload_gives_the_tolerances_needed_and_cannot_erase_what_was_reported(core):
    intent = take_off(core, trip())
    plan = intent.reservation.trajectory
    report(core, intent, moved(WEST, 180, 54.5), after_s=0.25, on_ground=False)
    waiting = [(plan.start_s - n, WEST) for n in range(1, 300)]
    flown = [(t, plan.position_at(t)) for t in np.arange(plan.start_s, plan.end_s)]
    with pytest.raises(WrongState, match="end it first"):
        upload(core, intent, table(flown))
    core.clock.now_s = plan.end_s
    core.lifecycle.end(intent.id, ALPHA)

    _, warnings = upload(core, intent, table((t, moved(p, 0, 0, p.alt_m + 48)) for t, p in flown))
    assert "48 m above the plan" in warnings[-1]
    judged, _ = upload(core, intent, table(waiting + flown, ground_column=False))
    assert len(judged.track) == len(waiting) + len(flown) + 1
    assert judged.adherence.excursions == 1 and judged.sufficient.horizontal_m == 55
    assert judged.adherence.flight_s == pytest.approx(plan.duration_s, abs=2)
    for shift_s, code in ((-3600, "another_time"), (60, "in_the_future")):
        with pytest.raises(Invalid) as refusal:
            upload(core, intent, table((t + shift_s, p) for t, p in flown))
        assert refusal.value.code == code


def test_hovering_outside_at_the_end_is_not_taken_for_standing(core):
    intent = take_off(core, {"volumes": [area(from_s=0)]})
    for point in (MIDWAY, NEAR, FAR, FAR, FAR):
        report(core, intent, point)
    assert core.tracks.read(intent.id, ALPHA).adherence.longest_excursion_s == 2.5


def test_the_period_is_seven_days_or_ten_flight_hours_whichever_has_more_flights(core):
    for day, hours in ((0, 4), (1, 4), (2, 4), (10, 4)):
        fly_an_area(core, day, hours, outside=range(100) if day == 0 else ())
    assert (standing(core)["flight_count"], standing(core)["inside_percent"]) == (3, 100)
    assert standing(core)["start"] == to_rfc3339(TOMORROW_S + DAY_S)
    for day in (11, 12, 13):
        fly_an_area(core, day, 4)
    assert standing(core)["flight_count"] == 4


def test_a_standing_shortfall_is_repeated_within_the_hour_and_not_after_every_flight(
    core, database_url
):
    fly_an_area(core, 0, outside=[5, 6])
    fly_an_area(core, 0.05, hours=0.1)
    assert len(told(database_url)) == 1
    for _ in range(2):
        core.clock.now_s += 3600
        core.tracks.catch_up()
        assert [detail["flight_count"] for _, detail in told(database_url)] == [1, 2]


def test_four_weeks_of_hardly_ever_leaving_suggest_reserving_too_much(core, database_url):
    fly_an_area(core, 0)
    fly_an_area(core, 27)
    assert told(database_url) == []
    fly_an_area(core, 29, outside=[7])
    assert [kind for kind, _ in told(database_url)] == ["conformance.oversized"]
    fly_an_area(core, 30, outside=range(0, 100, 10))
    assert not standing(core)["reserves_too_much"] and not standing(core)["shortfalls"]


def test_tracks_go_with_their_flights(core, database_url):
    fly_an_area(core, 0)
    forget_old(core.store, 1, core.clock() + 2 * DAY_S)
    core.tracks.catch_up()
    for name in ("tracks", "operator_reviews"):
        assert sql(database_url, f"SELECT count(*) FROM {name}") == [(0,)]


def test_a_track_goes_through_the_api_and_the_command_line(http, open_server, tmp_path):
    now_s = round(time.time())
    volume = area(from_s=now_s - 50 - TOMORROW_S, until_s=0)
    intent = expect(http.post(INTENTS, json={"volumes": [volume], "name": "survey"}), 201)
    path = f"{INTENTS}/{intent['id']}"
    expect(http.post(f"{path}/state", json={"state": "Activated"}), 200)
    expect(http.post(f"{path}/positions", json=position(MIDWAY) | {"on_ground": True}), 200)
    expect(http.delete(path), 200)
    log = tmp_path / "log.csv"
    log.write_bytes(table((now_s - 41 + n, FAR if n == 20 else NEAR) for n in range(41)))

    def hexlane(*arguments):
        return CliRunner().invoke(commands, [*arguments, "--url", open_server.url]).output

    uploaded = hexlane("track", "survey", "--upload", str(log), "--altitude-reference", "w84")
    assert "an hour), the longest 1 s" in uploaded and "warning" not in uploaded
    assert hexlane("track", "survey").count("\n") == 43
    thinned = expect(http.get(f"{path}/track", params={"most": 2}), 200)
    assert [p["inside"] for p in thinned["positions"]] == [True, True, False, True, True]
    assert thinned["conformance"] == expect(http.get(f"{path}/conformance"), 200)
    [own] = json.loads(hexlane("conformance", "--json"))["operators"]
    assert (own["flight_count"], own["excursion_count"]) == (1, 1)
    assert "18 are allowed" in hexlane("conformance")

import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.airspace.geodesy import distance_m
from app.airspace.intent import State
from app.airspace.zones import Zone, ZoneVolume
from app.services.callers import Caller
from app.services.core import Core
from app.services.errors import Invalid, Outdated, Rejected, Unavailable, WrongState
from app.services.replanning.calls import Kept
from app.services.replanning.search import SearchCache
from app.services.requests import IntentRequest
from app.services.settings import Settings
from app.store.flights import replans
from app.store.flights.positions import PositionReport
from app.store.history import events
from app.store.history.events import EventKind
from tests.builders import EAST, MIDWAY, WEST, cylinder, moved
from tests.harness import TOMORROW_S, area, position, seconds_after, sql, trip

ME = Caller("me")


def file(core, *ends, **fields):
    return core.filing.file(IntentRequest.model_validate(trip(*ends, **fields)), ME)


def storm(centre=MIDWAY, radius_m=900, until_s=3600):
    volume = cylinder(centre, radius_m, start_s=TOMORROW_S - 3600, end_s=TOMORROW_S + until_s)
    return Zone("Storm", (ZoneVolume(volume),))


def close(core, *arguments, **keywords):
    return core.constraints.create(storm(*arguments, **keywords), ME)[0]


def fly(core, intent, after_s):
    core.clock.now_s = TOMORROW_S
    core.lifecycle.change_state(intent.id, State.ACTIVATED, ME)
    core.clock.now_s += after_s


def apply(core, intent, **keywords):
    return core.replanner.on_request(intent.id, ME, True, **keywords)


def read(core, intent):
    return core.lifecycle.read(intent.id, ME)


def told(core, intent, kind):
    with core.store.transaction() as tx:
        return sum(event.kind is kind for event in events.about(tx, intent.id, None, 999)[0])


def run_for(core, seconds, step_s=2):
    for _ in range(seconds // step_s):
        core.auto_replanner.replan_due()
        core.clock.now_s += step_s


def replanned_in_order(database_url):
    query = "SELECT subject_id FROM events WHERE kind = 'intent.replanned' ORDER BY id"
    return [intent_id for (intent_id,) in sql(database_url, query)]


def test_a_flight_on_the_ground_does_not_depart_in_the_past_or_after_its_window(core):
    intent = file(core, max_departure_delay_s=100)
    close(core)
    core.clock.now_s = TOMORROW_S + 50
    replan = apply(core, intent)
    assert (replan.start, replan.intent.planner) == ("ground", "d-star-lite")
    assert replan.intent.metrics["departure_delay_s"] == 55
    assert not read(core, intent).conflicts
    core.clock.now_s = TOMORROW_S + 101
    with pytest.raises(Rejected, match="latest departure has passed"):
        apply(core, intent)


def test_another_planner_takes_over_where_d_star_lite_finds_no_way(core):
    intent = file(core, max_departure_delay_s=900)
    close(core, EAST, until_s=800)
    replanned = apply(core, intent).intent
    assert replanned.planner != "d-star-lite"
    assert "D* Lite" in replanned.planner_reason
    assert not read(core, intent).conflicts


def test_a_second_replan_repairs_the_search_of_the_first(core):
    def expanded():
        chart = pickle.loads(core.replanner.search.cache.get(intent.id).chart)
        return sum(search.expanded for search in chart.searches.values())

    intent = file(core)
    fly(core, intent, 10)
    close(core, moved(EAST, 270, 1800))
    route, first = apply(core, intent).intent.reservation.trajectory, expanded()
    close(core, route.position_at(TOMORROW_S + 90), 50)
    core.clock.now_s += 10
    assert apply(core, intent).intent.planner == "d-star-lite"
    assert not read(core, intent).conflicts
    assert first < expanded() < 1.8 * first


def test_kept_searches_are_bounded_and_the_longest_unused_goes_first():
    cache = SearchCache(25)
    for key in "abac":
        cache.keep(key, Kept(bytes(10), 1))
    assert [key for key in "abc" if cache.get(key)] == ["a", "c"]


def test_in_the_air_it_goes_on_without_a_gap_from_the_best_position_known(core):
    intent = file(core)
    fly(core, intent, 60)
    close(core)
    planned = intent.reservation.trajectory.position_at(core.clock())
    behind, aside = moved(planned, 270, 20), moved(planned, 0, 300)

    def starts(position=None):
        replan = core.replanner.on_request(intent.id, ME, False, position=position)
        route = replan.intent.reservation.trajectory
        assert replan.intent.start_s < core.clock() == route.start_s
        return replan.start, min(
            (planned, behind, aside), key=lambda p: distance_m(p, route.point(0))
        )

    assert starts() == ("planned_position", planned)
    core.conformance.report(intent.id, PositionReport(behind, core.clock()), ME)
    assert starts() == ("reported_position", behind)
    core.clock.now_s += 31
    assert starts()[0] == "planned_position"
    assert starts(PositionReport(aside, core.clock())) == ("given_position", aside)


def test_a_flight_that_has_strayed_conforms_again_on_its_new_route(core):
    intent = file(core)
    fly(core, intent, 60)
    core.conformance.report(intent.id, PositionReport(moved(WEST, 45, 900), core.clock()), ME)
    assert read(core, intent).state is State.NONCONFORMING
    replanned = apply(core, intent).intent
    assert (replanned.state, replanned.off_nominal_volumes) == (State.ACTIVATED, ())


def test_a_flight_that_has_strayed_into_a_zone_is_led_out(core):
    intent, inside = file(core), moved(WEST, 30, 2000)
    fly(core, intent, 60)
    close(core, inside, 300)
    core.conformance.report(intent.id, PositionReport(inside, core.clock()), ME)
    assert "leaves the closed airspace" in apply(core, intent).intent.planner_reason
    assert core.auto_replanner.status(intent.id, ME)["status"] == "clear"


def test_an_own_route_and_the_battery_used_outlast_two_replans(core):
    points = [WEST, moved(WEST, 90, 300), moved(EAST, 270, 600), EAST]
    fields = {key: trip()[key] for key in ("departure_time", "cruise_speed_mps")}
    body = fields | {"route": list(map(position, points)), "max_flight_time_s": 460}
    intent = core.filing.file(IntentRequest.model_validate(body), ME)
    fly(core, intent, 30)
    zone = close(core, radius_m=400)
    for _ in range(2):
        record = apply(core, intent).intent.metrics["airborne"]
        assert (record["stops_ahead"], seconds_after(record["since"])) == ([2, 3], 0)
        core.clock.now_s += 20
    core.constraints.change(zone.id, storm(radius_m=1700), ME, None)
    with pytest.raises(Rejected, match="keeps its reservation"):
        apply(core, intent)


def test_a_flight_activated_before_its_departure_is_still_on_the_ground(core):
    intent = file(core)
    core.lifecycle.change_state(intent.id, State.ACTIVATED, ME)
    close(core)
    replan = apply(core, intent)
    assert (replan.start, replan.intent.state) == ("ground", State.ACTIVATED)


def test_a_route_that_comes_too_late_for_the_aircraft_is_not_put_in_force(core, monkeypatch):
    intent, plan = file(core), core.replanner.search.in_the_air

    def slowly(*arguments):
        core.clock.now_s += 6
        return plan(*arguments)

    fly(core, intent, 60)
    monkeypatch.setattr(core.replanner.search, "in_the_air", slowly)
    with pytest.raises(Unavailable, match="longer than the aircraft can wait"):
        apply(core, intent)
    assert read(core, intent).version == 2


def test_what_cannot_be_replanned_is_refused_with_the_cause(core):
    intent, here = file(core), PositionReport(MIDWAY, core.clock())
    with pytest.raises(WrongState, match="activated"):
        apply(core, intent, position=here)
    with pytest.raises(Outdated):
        apply(core, intent, version=7)
    fly(core, intent, 60)
    with pytest.raises(Invalid, match=r"position\.time"):
        apply(core, intent, position=here)
    with pytest.raises(Invalid, match="km from where"):
        apply(core, intent, position=PositionReport(moved(WEST, 0, 50_000), core.clock()))
    core.lifecycle.change_state(intent.id, State.CONTINGENT, ME)
    with pytest.raises(WrongState, match="Contingent"):
        apply(core, intent)
    survey = IntentRequest.model_validate({"volumes": [area(moved(WEST, 0, 9000), from_s=100)]})
    with pytest.raises(WrongState, match="volumes"):
        apply(core, core.filing.file(survey, ME))


def test_only_flights_with_consent_are_moved_the_airborne_first_then_by_slack(core, database_url):
    def lane(number, **fields):
        ends = (moved(end, 0, 700 * number) for end in (WEST, EAST))
        return file(core, *ends, **{"auto_replan": True} | fields)

    patient = lane(0, after_s=900, max_departure_delay_s=600)
    unwilling = lane(1, after_s=1500, auto_replan=False)
    urgent = lane(-1, after_s=2000, max_departure_delay_s=10)
    middling = lane(1, after_s=600, max_departure_delay_s=300)
    flying = lane(0, max_departure_delay_s=900)
    fly(core, flying, 10)
    close(core)
    core.auto_replanner.replan_due()
    assert replanned_in_order(database_url) == [flying.id, urgent.id, middling.id, patient.id]
    assert read(core, unwilling).version == 1
    assert core.auto_replanner.status(unwilling.id, ME)["status"] == "affected"


@pytest.mark.parametrize("after_s", [0, 60])
def test_a_flight_displaced_by_a_higher_priority_is_replanned(core, after_s):
    intent = file(core, auto_replan=True)
    if after_s:
        fly(core, intent, after_s)
    rescue = {"route": [position(MIDWAY) | {"hold_s": 600}, position(moved(MIDWAY, 0, 50))]}
    fields = {key: trip(after_s=100)[key] for key in ("departure_time", "cruise_speed_mps")}
    body = rescue | fields | {"priority": 5, "max_departure_delay_s": 0}
    core.filing.file(IntentRequest.model_validate(body), ME)
    assert read(core, intent).conflicts
    core.auto_replanner.replan_due()
    assert not read(core, intent).conflicts


def test_a_flight_on_its_way_out_is_left_alone_until_the_zone_grows(core):
    intent = file(core, auto_replan=True)
    fly(core, intent, 200)
    zone = close(core)
    run_for(core, 10)
    assert read(core, intent).conflicts
    assert told(core, intent, EventKind.REPLANNED) == 1
    assert core.auto_replanner.status(intent.id, ME)["status"] == "clear"
    core.constraints.change(zone.id, storm(radius_m=1700), ME, None)
    run_for(core, 10)
    assert told(core, intent, EventKind.REPLANNED) == 2


def test_a_conflict_that_it_has_flown_past_moves_no_flight(core):
    intent = file(core, auto_replan=True)
    fly(core, intent, 350)
    volume = cylinder(WEST, 300, start_s=TOMORROW_S - 60, end_s=TOMORROW_S + 900)
    core.clock.now_s -= 349
    core.constraints.create(Zone("Behind", (ZoneVolume(volume),)), ME)
    core.clock.now_s += 349
    assert read(core, intent).conflicts
    run_for(core, 4)
    assert read(core, intent).version == 2


def test_a_hopeless_flight_keeps_its_reservation_says_so_once_and_is_tried_ever_less_often(core):
    intent = file(core, auto_replan=True)
    zone = close(core, EAST, 300)
    run_for(core, 40)
    status = core.auto_replanner.status(intent.id, ME)
    assert (status["status"], status["failures"]) == ("failed", 4)
    assert "keeps its reservation" in status["problem"]["detail"]
    assert told(core, intent, EventKind.REPLAN_FAILED) == 1
    assert read(core, intent).reservation.volumes == intent.reservation.volumes
    core.constraints.change(zone.id, storm(), ME, None)
    run_for(core, 2)
    assert core.auto_replanner.status(intent.id, ME)["status"] == "clear"


def test_servers_share_the_work_and_take_over_from_one_that_died(core, database_url):
    filed = [file(core, after_s=120 * number, auto_replan=True) for number in range(5)]
    close(core)
    now_s = core.clock()
    with core.store.transaction() as tx:
        unseen = replans.unseen(tx, 1).items()
        replans.enqueue(tx, [replans.Entry(key, marks, False, 0) for key, marks in unseen])
        abandoned = replans.claim(tx, now_s, now_s + 60)
    servers = [Core(Settings(), core.store, None, core.clock, core.planners) for _ in range(3)]
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda server: server.auto_replanner.replan_due(), servers))
    assert sorted(replanned_in_order(database_url)) == sorted(i.id for i in filed[1:])
    core.clock.now_s += 60
    core.auto_replanner.replan_due()
    assert replanned_in_order(database_url)[4:] == [abandoned.intent_id]
    run_for(core, 4)
    assert sql(database_url, "SELECT count(*) FROM replans") == [(0,)]

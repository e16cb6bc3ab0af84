"""Aircraft that are late, astray, silent or in trouble."""

import pytest

from app.airspace.intent import State
from app.airspace.lifecycle.tracking import PositionReport
from app.formats.volume4d import volume_json
from app.services.errors import Invalid, Rejected, WrongState
from app.store.flights import positions
from tests.builders import EAST, MIDWAY, WEST, moved
from tests.flying import ME, disc, holds
from tests.harness import TOMORROW_S, area, position, seconds_after, stamp, trip

NEAR = moved(WEST, 90, 300)


def route(*points, **fields):
    timing = {"departure_time": stamp(), "cruise_speed_mps": 15, "max_departure_delay_s": 0}
    return {"route": list(map(position, points))} | timing | fields


def volumes(*discs, **fields):
    return {"volumes": list(map(volume_json, discs))} | fields


def planned(intent, after_s):
    return intent.reservation.trajectory.position_at(TOMORROW_S + after_s)


def test_a_flight_that_still_reports_is_held_without_a_gap_until_it_is_down(desk):
    intent, stuck = desk.launch(trip(WEST, NEAR)), moved(WEST, 90, 280)
    for second in range(20, 100, 5):
        desk.run_until(second, step_s=1)
        assert second == 20 or holds(desk.read(intent), stuck, desk.now_s)
        desk.report(intent, stuck)
    with pytest.raises(Rejected):
        desk.file(trip(moved(stuck, 180, 10), moved(stuck, 0, 900), after_s=100))
    desk.report(intent, NEAR, on_ground=True)
    desk.run_until(100)
    assert desk.events(intent, "intent.ended")[0].detail["cause"] == "expired"


def test_a_flight_that_was_never_heard_from_ends_with_its_last_volume(desk):
    intent = desk.launch(trip(WEST, NEAR))
    desk.run_until(intent.end_s - TOMORROW_S + 1, step_s=10)
    assert desk.read(intent).state is State.ENDED


def test_silence_is_a_lost_link_whose_hold_grows_until_a_position_comes(desk):
    intent = desk.launch(trip())
    desk.at(60)
    last = planned(intent, 60)
    desk.report(intent, last)
    desk.run_until(74)
    assert desk.read(intent).state is State.ACTIVATED
    for second in range(80, 300, 20):
        desk.run_until(second, step_s=10)
        assert holds(desk.read(intent), moved(last, 0, 15 * (second - 60)), desk.now_s)
    assert not holds(desk.read(intent), moved(last, 0, 15 * 400), desk.now_s)
    assert desk.read(intent).state is State.NONCONFORMING
    assert len(desk.events(intent, "intent.link_lost")) == 1
    with desk.core.store.transaction() as tx:
        assert positions.counts(tx)["lost_links"] == 1
    with pytest.raises(WrongState, match="link is lost"):
        desk.become(intent, State.ACTIVATED)
    back = desk.report(intent, planned(intent, 280)).intent
    assert (back.state, back.off_nominal_volumes) == (State.ACTIVATED, ())
    assert desk.events(intent, "intent.link_restored")


def test_a_silent_flight_times_out_only_after_that_was_announced(desk):
    intent = desk.launch(trip(WEST, NEAR))
    desk.report(intent, moved(WEST, 90, 100))
    # As after a long outage: the limit has passed, and nobody has been told.
    desk.run_until(5000, step_s=5000)
    (notice,) = desk.events(intent, "intent.timing_out")
    assert seconds_after(notice.detail["ends_at"]) == 5300
    desk.run_until(5299, step_s=100)
    assert holds(desk.read(intent), WEST, desk.now_s)
    desk.run_until(5301)
    assert desk.events(intent, "intent.ended")[0].detail["cause"] == "timed_out"


def test_an_area_operation_in_trouble_is_held_with_a_margin_after_its_volumes_lapse(desk):
    intent = desk.launch(volumes(disc(WEST, 100, 0, 12, 300, 330)))
    desk.become(intent, State.NONCONFORMING, disc(WEST, 500, 0, 4, 300, 330))
    desk.at(6)
    contingent = desk.become(intent, State.CONTINGENT)
    assert holds(contingent, moved(WEST, 0, 1400, 440), desk.now_s + 599)
    desk.run_until(900, step_s=100)
    assert desk.read(intent).state is State.CONTINGENT
    assert holds(desk.read(intent), moved(WEST, 0, 5000), desk.now_s)


@pytest.mark.parametrize("state", [State.NONCONFORMING, State.CONTINGENT])
def test_no_position_erases_the_volumes_that_were_declared(desk, state):
    intent = desk.launch(trip())
    declared = tuple(disc(moved(WEST, 0, north_m), 400, 0, 1800) for north_m in range(0, 4001, 500))
    desk.become(intent, state, *declared)
    for point in (WEST, moved(WEST, 0, 100)):
        assert desk.report(intent, point).intent.off_nominal_volumes == declared
    elsewhere = desk.report(intent, moved(WEST, 180, 2000)).intent
    assert elsewhere.declared_volumes == declared
    assert holds(elsewhere, moved(WEST, 180, 2900), desk.now_s)


def test_one_stray_position_and_then_silence_is_no_evidence_for_contingent(desk):
    intent = desk.launch(trip())
    desk.report(intent, moved(WEST, 0, 200))
    desk.run_until(120, step_s=10)
    desk.report(intent, moved(WEST, 0, 200))
    assert desk.read(intent).state is State.NONCONFORMING


def test_a_flight_that_is_merely_late_holds_its_own_track_for_longer(desk):
    intent = desk.launch(trip())
    beside = desk.file(trip(moved(WEST, 45, 700), moved(WEST, 10, 3000), after_s=200))
    for second in range(120, 170, 5):
        desk.at(second)
        followed = desk.report(intent, planned(intent, second - 70))
        assert followed.deviation.outside == ("late",)
        assert holds(followed.intent, planned(intent, second - 65), desk.now_s + 5)
    assert (followed.intent.state, followed.intent.version) == (State.NONCONFORMING, 3)
    assert not holds(followed.intent, moved(planned(intent, 95), 0, 100), desk.now_s)
    assert desk.become(beside, State.ACTIVATED).conflicts == ()


def test_activated_is_refused_to_a_flight_that_is_known_to_be_astray(desk):
    intent = desk.launch(trip())
    desk.report(intent, moved(WEST, 0, 2000))
    with pytest.raises(WrongState, match="m to the side"):
        desk.become(intent, State.ACTIVATED)
    assert holds(desk.read(intent), moved(WEST, 0, 2000), desk.now_s)


@pytest.mark.parametrize("reported", [True, False])
def test_an_amendment_in_the_air_begins_where_the_aircraft_is(desk, reported):
    intent = desk.launch(trip())
    desk.at(100)
    here, goal = planned(intent, 100), moved(WEST, 0, 3000)
    if reported:
        desk.report(intent, here)
    with pytest.raises(WrongState, match="where the aircraft is"):
        desk.amend(intent, trip(WEST, goal, after_s=100))
    with pytest.raises(WrongState, match="begin now"):
        desk.amend(intent, trip(here, goal, after_s=200, max_departure_delay_s=600))
    with pytest.raises(WrongState, match="where the aircraft is"):
        desk.amend(intent, volumes(disc(goal, 300, 90, 900)))
    assert holds(desk.amend(intent, trip(here, goal, after_s=100)), here, desk.now_s)


def test_an_amendment_of_volumes_leaves_no_gap_in_time_or_in_space(desk):
    intent = desk.launch(volumes(disc(WEST, 300, 0, 900)))
    desk.at(50)
    for broken in [
        (disc(WEST, 300, 0, 40), disc(WEST, 300, 600, 900)),
        (disc(WEST, 300, 0, 100), disc(WEST, 300, 600, 900)),
        (disc(WEST, 300, 0, 100), disc(EAST, 300, 100, 900)),
        (disc(EAST, 300, 0, 900),),
    ]:
        with pytest.raises(WrongState, match="in the air"):
            desk.amend(intent, volumes(*broken))
    onward = disc(WEST, 300, 0, 100), disc(moved(WEST, 90, 500), 300, 100, 900)
    assert desk.amend(intent, volumes(*onward)).reservation.volumes == onward


def test_a_position_given_with_a_replan_counts_although_the_replan_fails(desk):
    intent, astray = desk.launch(trip()), moved(WEST, 0, 2000)
    desk.close(disc(EAST, 500, 0, 36_000))
    desk.at(60)
    with pytest.raises(Rejected, match="keeps its reservation"):
        desk.core.replanner.on_request(intent.id, ME, True, 2, PositionReport(astray, desk.now_s))
    assert holds(desk.read(intent), astray, desk.now_s)


def test_a_late_activation_moves_the_flight_to_now_and_says_so(desk):
    intent = desk.file(trip())
    desk.at(90)
    late = desk.become(intent, State.ACTIVATED)
    assert (late.takeoff_s, late.metrics["departure_delay_s"]) == (desk.now_s, 90)
    assert "moved 90 s later" in late.warnings[-1]
    assert desk.report(intent, WEST).conforming


def test_a_flight_that_had_left_on_time_after_all_gets_its_own_times_back(desk):
    intent = desk.file(trip())
    desk.at(90)
    desk.become(intent, State.ACTIVATED)
    followed = desk.report(intent, planned(intent, 90))
    assert (followed.intent.takeoff_s, followed.conforming) == (TOMORROW_S, True)
    assert followed.intent.warnings == intent.warnings


@pytest.mark.parametrize("priority", [0, 5])
def test_a_late_activation_is_refused_while_another_has_the_pad(desk, priority):
    intent = desk.file(trip(priority=priority))
    desk.file(trip(after_s=90))
    desk.at(90)
    with pytest.raises(Rejected, match="window had passed") as refused:
        desk.become(intent, State.ACTIVATED)
    assert desk.read(intent).state is State.ACCEPTED
    assert desk.amend(intent, trip() | refused.value.members["suggestion"]).conflicts == ()


def test_a_flight_that_may_wait_never_takes_off_in_the_past(desk):
    desk.at(50)
    intent = desk.file(trip(max_departure_delay_s=600))
    assert (intent.takeoff_s, intent.metrics["departure_delay_s"]) == (desk.now_s + 1, 51)
    with pytest.raises(Invalid, match="have passed"):
        desk.file(trip(EAST, WEST, max_departure_delay_s=20))


def test_a_take_off_that_passes_during_planning_is_planned_again(desk, monkeypatch):
    plan = desk.core.route_search.plan

    def slowly(*arguments):
        desk.core.clock.now_s += 4
        return plan(*arguments)

    monkeypatch.setattr(desk.core.route_search, "plan", slowly)
    assert desk.file(trip(max_departure_delay_s=600)).takeoff_s >= desk.now_s


def test_no_priority_is_planned_through_a_contingent_aircraft(desk):
    lost = desk.launch(trip(MIDWAY, moved(MIDWAY, 0, 600)))
    desk.become(lost, State.CONTINGENT)
    with pytest.raises(Rejected):
        desk.file(route(WEST, EAST, priority=1000))
    assert desk.file(trip(priority=1000, max_departure_delay_s=900)).conflicts == ()


def test_a_priority_waits_for_a_flight_in_the_air_and_else_both_see_the_overlap(desk):
    far = moved(WEST, 90, 900)
    flying = desk.launch(route(WEST, far))
    patient = desk.file(route(far, WEST, priority=1, max_departure_delay_s=600))
    assert (patient.conflicts, desk.read(flying).conflicts) == ((), ())
    desk.core.lifecycle.end(patient.id, ME)
    urgent = desk.file(route(far, WEST, priority=1))
    for _ in range(2):
        assert [c.holder.id for c in desk.read(urgent).conflicts] == [flying.id]
        assert [c.holder.id for c in desk.read(flying).conflicts] == [urgent.id]
        desk.become(flying, State.NONCONFORMING)
        desk.become(flying, State.ACTIVATED)


def test_a_standing_conflict_allows_only_the_overlap_that_existed(desk):
    own = disc(WEST, 300, 0, 900)
    intent = desk.launch(volumes(own))
    desk.launch(route(moved(WEST, 270, 200), EAST, priority=5))
    for wider in [(own, disc(MIDWAY, 1500, 0, 900)), (disc(WEST, 2500, 0, 900),)]:
        with pytest.raises(Rejected):
            desk.amend(intent, volumes(*wider))
    assert desk.amend(intent, volumes(own, disc(moved(WEST, 0, 700), 500, 0, 900))).conflicts


def test_a_zone_that_closes_round_an_area_operation_allows_only_the_way_out(desk):
    intent = desk.launch(volumes(disc(WEST, 100, 0, 900)))
    desk.close(disc(WEST, 600, 0, 9000), disc(EAST, 600, 0, 9000))
    outside = disc(moved(WEST, 0, 900), 250, 100, 900)
    for barred in [
        (disc(WEST, 100, 0, 2000),),
        (disc(WEST, 700, 0, 900), outside),
        (disc(MIDWAY, 3500, 0, 120), outside),
    ]:
        with pytest.raises(Rejected):
            desk.amend(intent, volumes(*barred))
    assert desk.amend(intent, volumes(disc(moved(WEST, 0, 350), 400, 0, 120), outside)).version == 3


def test_a_flight_that_was_activated_early_is_not_in_the_air(desk):
    intent = desk.launch({"volumes": [area(WEST, 100, from_s=5000, until_s=6000)]})
    desk.close(disc(WEST, 500, 0, 9000))
    with pytest.raises(Rejected):
        desk.amend(intent, {"volumes": [area(WEST, 90, from_s=5000, until_s=6000)]})


@pytest.mark.parametrize("flown_s", [0, 30])
def test_nonconforming_is_no_way_round_a_bar_on_activation(desk, flown_s):
    intent = desk.file(trip())
    desk.close(disc(MIDWAY, 800, 0, 3600))
    desk.become(intent, State.NONCONFORMING)
    desk.at(flown_s)
    followed = desk.report(intent, planned(intent, flown_s))
    assert (followed.conforming, followed.intent.state) == (True, State.NONCONFORMING)
    with pytest.raises(Rejected):
        desk.become(intent, State.ACTIVATED)


def test_an_aircraft_reported_in_the_air_is_held_although_it_was_never_activated(desk):
    intent, astray = desk.file(trip(after_s=3000)), moved(WEST, 0, 500)
    followed = desk.report(intent, astray, on_ground=False)
    assert followed.airborne and holds(followed.intent, astray, desk.now_s)


def test_off_nominal_volumes_and_positions_are_bounded_by_where_the_aircraft_could_be(desk):
    later, flying = desk.file(trip(after_s=29 * 86_400)), desk.launch(trip())
    city = moved(WEST, 0, 1_000_000)
    for intent, volume in [
        (later, disc(city, 1000, 0, 600)),
        (later, disc(WEST, 30_000, 0, 600)),
        (later, disc(WEST, 1000, 0, 29 * 86_400)),
        (flying, disc(WEST, 30_000, 0, 600)),
        (flying, disc(WEST, 1000, 0, 86_400)),
    ]:
        with pytest.raises(Invalid, match="aircraft can"):
            desk.become(intent, State.CONTINGENT, volume)
    with pytest.raises(Invalid, match="further than it can have flown"):
        desk.report(flying, city)
    assert desk.become(flying, State.CONTINGENT, disc(WEST, 25_000, 0, 1800)).version == 3


def test_a_report_from_the_pad_does_not_show_that_it_is_down_after_its_take_off_time(desk):
    desk.at(-30)
    intent = desk.launch(trip(WEST, NEAR))
    desk.report(intent, WEST, on_ground=True)
    desk.run_until(-2)
    assert desk.read(intent).state is State.ACTIVATED
    desk.run_until(200, step_s=10)
    assert desk.events(intent, "intent.link_lost") and holds(desk.read(intent), NEAR, desk.now_s)


def test_an_emergency_declared_after_a_stop_on_the_ground_outlasts_the_plan(desk):
    intent = desk.launch(trip(WEST, NEAR))
    desk.report(intent, WEST, on_ground=True)
    desk.run_until(20)
    desk.become(intent, State.CONTINGENT)
    desk.run_until(200, step_s=10)
    assert desk.read(intent).state is State.CONTINGENT


def test_nonconforming_is_no_way_round_a_missed_take_off(desk):
    intent = desk.file(trip())
    desk.file(trip(after_s=90))
    desk.at(90)
    desk.become(intent, State.NONCONFORMING)
    with pytest.raises(Rejected, match="window had passed"):
        desk.become(intent, State.ACTIVATED)


def test_a_replan_may_overlap_what_its_first_seconds_meet_and_both_sides_see_it(desk):
    flying = desk.launch(trip())
    aside = moved(planned(flying, 100), 0, 25)
    neighbour = desk.file(volumes(disc(moved(aside, 330, 22), 3, 0, 900)))
    desk.close(disc(moved(EAST, 270, 1500), 300, 0, 3600))
    desk.at(100)
    report = PositionReport(aside, desk.now_s)
    replanned = desk.core.replanner.on_request(flying.id, ME, True, None, report).intent
    assert [conflict.holder.id for conflict in replanned.conflicts] == [neighbour.id]
    assert [conflict.holder.id for conflict in desk.read(neighbour).conflicts] == [flying.id]

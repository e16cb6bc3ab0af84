import pytest

from app.airspace.intent import State
from app.services.callers import Caller
from app.services.errors import Invalid, NotFound, WrongState
from app.services.requests import IntentRequest
from app.store.flights import positions
from app.store.flights.positions import PositionReport
from tests.builders import MIDWAY, WEST, moved
from tests.harness import TOMORROW_S, area, trip

PILOT = Caller("pilot")
OUTSIDE = moved(MIDWAY, 0, 1000)


def airborne(core, **request):
    intent = core.filing.file(IntentRequest(**request or {"volumes": [area()]}), PILOT)
    return core.lifecycle.change_state(intent.id, State.ACTIVATED, PILOT)


def fly(core, intent, point, after_s, age_s=0):
    core.clock.now_s = TOMORROW_S + after_s
    report = PositionReport(point, core.clock.now_s - age_s)
    return core.conformance.report(intent.id, report, PILOT)[0]


def test_a_flight_on_its_trajectory_conforms_from_the_pad_to_the_end(core):
    intent = airborne(core, **trip())
    trajectory = intent.reservation.trajectory
    for after_s in [-300, *range(0, int(trajectory.duration_s), 20)]:
        assert fly(core, intent, trajectory.position_at(TOMORROW_S + after_s), after_s).version == 2
    assert fly(core, intent, WEST, int(trajectory.duration_s)).state is State.NONCONFORMING


def test_leaving_the_volumes_holds_the_airspace_round_the_aircraft_until_it_returns(core):
    intent = airborne(core)
    neighbour = core.filing.file(IntentRequest(volumes=[area(OUTSIDE, 50)]), Caller("neighbour"))
    astray = fly(core, intent, OUTSIDE, 0)
    assert astray.state is State.NONCONFORMING
    assert astray.off_nominal_volumes[0].contains(OUTSIDE, TOMORROW_S)
    assert core.lifecycle.read(neighbour.id, PILOT).conflicts

    back = fly(core, intent, MIDWAY, 30)
    assert (back.state, back.off_nominal_volumes) == (State.ACTIVATED, ())
    assert not core.lifecycle.read(neighbour.id, PILOT).conflicts
    for after_s in range(40, 140, 10):
        fly(core, intent, MIDWAY, after_s)
        core.conformance.watch()
    assert core.lifecycle.read(intent.id, PILOT).state is State.ACTIVATED


def test_the_off_nominal_volume_follows_the_aircraft_but_not_at_every_report(core):
    intent = airborne(core)
    for second in range(0, 60, 2):
        point = moved(OUTSIDE, 0, 30 * second)
        latest = fly(core, intent, point, second)
        assert latest.off_nominal_volumes[0].contains(point, TOMORROW_S + second)
    assert latest.version == 6


def test_a_minute_astray_makes_a_flight_contingent_for_good(core):
    intent = airborne(core)
    fly(core, intent, OUTSIDE, 0)
    for after_s, state in [(59, State.NONCONFORMING), (60, State.CONTINGENT)]:
        fly(core, intent, OUTSIDE, after_s)
        core.conformance.watch()
        assert core.lifecycle.read(intent.id, PILOT).state is state
    assert fly(core, intent, MIDWAY, 70).state is State.CONTINGENT


def test_the_latest_position_counts_and_goes_with_its_flight(core):
    intent = airborne(core)
    fly(core, intent, MIDWAY, 0)
    assert fly(core, intent, OUTSIDE, 1, age_s=5).state is State.ACTIVATED
    with core.store.transaction() as tx:
        assert positions.latest(tx, intent.id) == PositionReport(MIDWAY, TOMORROW_S)
    core.lifecycle.end(intent.id, PILOT)
    core.conformance.watch()
    with core.store.transaction() as tx:
        assert positions.latest(tx, intent.id) is None


def test_a_position_must_be_recent_and_of_one_s_own_flight_in_the_air(core):
    intent = core.filing.file(IntentRequest(volumes=[area()]), PILOT)
    with pytest.raises(WrongState, match="activate it"):
        fly(core, intent, MIDWAY, 0)
    for age_s in (61, -6):
        with pytest.raises(Invalid):
            fly(core, intent, MIDWAY, 0, age_s)
    stranger = Caller("stranger", frozenset({"hexlane.operate"}))
    with pytest.raises(NotFound):
        core.conformance.report(intent.id, PositionReport(MIDWAY, TOMORROW_S), stranger)

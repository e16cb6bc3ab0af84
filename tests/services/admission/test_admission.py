import pytest

from app.airspace.intent import State
from app.planners.flight import Plan
from app.planners.motion.profile import fly_level
from app.services.admission.reserving import Blocked
from app.services.callers import Caller
from app.services.errors import WrongState
from app.services.requests import IntentRequest
from app.store.history.events import EventKind
from tests.harness import TOMORROW_S, trip

ALPHA = Caller("alpha")


def request(**fields):
    return IntentRequest.model_validate(trip(**fields))


def proposal(core, after_s):
    draft = core.filing.draft(request(after_s=after_s), ALPHA)
    plan = Plan(fly_level(draft.flight, [], 315), "route")
    return draft.as_planned(plan, core.grid, core.clock(), 0)


def test_a_request_that_keeps_losing_races_proposes_under_the_locks(core):
    locked = []

    def propose(reader):
        locked.append(reader.locked is not None)
        after_s = 900 * len(locked)
        if not reader.locked:
            core.admission.commit([proposal(core, after_s)], EventKind.ACCEPTED)
        return proposal(core, after_s)

    admitted = core.admission.admit(propose, EventKind.ACCEPTED)
    assert locked[-1] and not any(locked[:-1])
    assert admitted.reservation.trajectory.start_s == TOMORROW_S + 900 * len(locked)


def test_proposals_committed_together_are_reserved_whole_or_not_at_all(core):
    with pytest.raises(Blocked):
        core.admission.commit([proposal(core, s) for s in (0, 900, 905)], EventKind.ACCEPTED)
    assert core.lifecycle.page(ALPHA, None, (), None, 10)[0] == []
    core.admission.commit([proposal(core, s) for s in (0, 900)], EventKind.ACCEPTED)


def test_an_intent_ends_by_itself_once_its_time_has_passed(core):
    intent = core.filing.file(request(), ALPHA)
    for now_s, state in ((intent.end_s - 1, State.ACCEPTED), (intent.end_s + 1, State.ENDED)):
        core.clock.now_s = now_s
        core.lifecycle.end_expired()
        assert core.lifecycle.read(intent.id, ALPHA).state is state


def test_a_flight_in_the_air_cannot_be_amended_to_hold_nothing_now(core):
    intent = core.filing.file(request(), ALPHA)
    core.lifecycle.change_state(intent.id, State.ACTIVATED, ALPHA)
    core.clock.now_s = TOMORROW_S + 100
    with pytest.raises(WrongState, match="must begin now"):
        core.filing.amend(intent.id, request(after_s=900), ALPHA, None)
    here = intent.reservation.trajectory.position_at(core.clock())
    assert core.filing.amend(intent.id, request(origin=here, after_s=100), ALPHA, None).version == 3

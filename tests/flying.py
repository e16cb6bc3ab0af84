"""Flights driven through the use cases, on a clock that the test moves."""

from app.airspace.intent import State
from app.airspace.lifecycle.deviation import deviation_from
from app.airspace.lifecycle.tracking import PositionReport
from app.airspace.zones import Zone, ZoneVolume
from app.services.callers import Caller
from app.services.requests import IntentRequest
from app.store.history import events
from tests.builders import cylinder
from tests.harness import TOMORROW_S

ME = Caller("me")


def disc(centre, radius_m, from_s, until_s, lower_m=0, upper_m=3000):
    """A Volume, timed like `trip`."""
    return cylinder(centre, radius_m, lower_m, upper_m, TOMORROW_S + from_s, TOMORROW_S + until_s)


def holds(intent, point, time_s):
    return deviation_from(intent.all_volumes, point, time_s).inside


class Desk:
    """Times are seconds after `trip` departs, which is when the clock starts."""

    def __init__(self, core):
        self.core = core
        self.at(0)

    @property
    def now_s(self):
        return self.core.clock.now_s

    def at(self, after_s):
        self.core.clock.now_s = TOMORROW_S + after_s

    def run_until(self, after_s, step_s=2):
        while self.now_s < TOMORROW_S + after_s:
            self.core.clock.now_s = min(self.now_s + step_s, TOMORROW_S + after_s)
            self.core.lifecycle.end_expired()

    def file(self, request, caller=ME):
        return self.core.filing.file(IntentRequest.model_validate(request), caller)

    def launch(self, request):
        return self.become(self.file(request), State.ACTIVATED)

    def amend(self, intent, request):
        return self.core.filing.amend(intent.id, IntentRequest.model_validate(request), ME, None)

    def become(self, intent, state, *declared):
        return self.core.lifecycle.change_state(intent.id, state, ME, None, declared)

    def report(self, intent, point, age_s=0, **fields):
        report = PositionReport(point, self.now_s - age_s, **fields)
        return self.core.conformance.follow(intent.id, report, ME)

    def close(self, *volumes):
        return self.core.constraints.create(Zone("Fire", tuple(map(ZoneVolume, volumes))), ME)[0]

    def read(self, intent):
        return self.core.lifecycle.read(intent.id, ME)

    def events(self, intent, kind):
        with self.core.store.transaction() as tx:
            return [e for e in events.about(tx, intent.id, None, 9999)[0] if e.kind == kind]

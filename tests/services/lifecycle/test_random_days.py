"""Random days of filing, flying and failing, with the safety rules checked after every step."""

from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import shapely
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from app.airspace.geodesy import LocalPlane
from app.airspace.intent import State
from app.airspace.lifecycle.tracking import PositionReport
from app.formats.volume4d import volume_json
from app.services import upkeep
from app.services.errors import Invalid, Rejected, WrongState
from app.store.flights import intents
from tests.builders import WEST, moved
from tests.flying import ME, Desk, disc, holds
from tests.harness import TOMORROW_S, trip, wipe

PLANE = LocalPlane(WEST.lat, WEST.lng)
REFUSED = Invalid, Rejected, WrongState
places = st.sampled_from([moved(WEST, azimuth, 700) for azimuth in range(0, 360, 60)])
picks = st.integers(0, 11)
priorities = st.sampled_from([0, 0, 3])


def meet(ours, theirs):
    return any(
        a.start_s <= b.end_s
        and b.start_s <= a.end_s
        and a.lower_m <= b.upper_m
        and b.lower_m <= a.upper_m
        # A circle's polygon is up to 25 cm too large.
        and shapely.intersects(a.outline.on(PLANE).buffer(-0.5), b.outline.on(PLANE))
        for a in ours
        for b in theirs
    )


class Day(RuleBasedStateMachine):
    """The model knows where each aircraft really is. One that has reported hovers there."""

    def __init__(self, core, url, seen):
        super().__init__()
        wipe(url)
        self.desk, self.seen = Desk(core), seen
        self.flights, self.up, self.zones, self.compared = {}, {}, [], {}

    @property
    def after_s(self):
        return self.desk.now_s - TOMORROW_S

    def pick(self, number):
        return list(self.flights.values())[number % len(self.flights)]

    def request(self, origin, destination, as_area, **fields):
        if as_area:
            volume = disc(origin, 250, self.after_s, self.after_s + 90, 290, 340)
            return {"volumes": [volume_json(volume)], "priority": fields.get("priority", 0)}
        return trip(origin, destination, self.after_s, **fields)

    @initialize()
    def first_flights(self):
        for azimuth in (0, 120):
            ends = moved(WEST, azimuth, 700), moved(WEST, azimuth + 180, 700)
            self.file(*ends, as_area=False, priority=0, wait_s=120, activate=True)

    @rule(
        origin=places,
        destination=places,
        as_area=st.booleans(),
        priority=priorities,
        wait_s=st.sampled_from([0, 120]),
        activate=st.booleans(),
    )
    def file(self, origin, destination, as_area, priority, wait_s, activate):
        fields = {"priority": priority, "max_departure_delay_s": wait_s}
        with suppress(*REFUSED):
            intent = self.desk.file(self.request(origin, destination, as_area, **fields))
            self.flights[intent.id] = intent
            if activate:
                self.desk.become(intent, State.ACTIVATED)

    @precondition(lambda self: self.flights)
    @rule(number=picks, origin=places | st.none(), destination=places, as_area=st.booleans())
    def amend(self, number, origin, destination, as_area):
        intent = self.pick(number)
        here = origin or self.up.get(intent.id, (WEST,))[0]
        with suppress(*REFUSED):
            self.desk.amend(intent, self.request(here, destination, as_area))
            self.seen.add("amended in the air" if intent.id in self.up else "amended")

    @precondition(lambda self: self.flights)
    @rule(
        number=picks,
        state=st.sampled_from([State.ACTIVATED, State.NONCONFORMING, State.ENDED]),
        site=places | st.none(),
    )
    def become(self, number, state, site):
        intent = self.pick(number)
        declared = [disc(site, 300, self.after_s, self.after_s + 40)] if site else []
        with suppress(*REFUSED):
            self.desk.become(intent, state, *(declared if state.off_nominal else ()))
            if state is State.ENDED:
                self.up.pop(intent.id, None)

    @precondition(lambda self: self.flights)
    @rule(number=picks, site=places | st.none())
    def declare_an_emergency(self, number, site):
        self.become(number, State.CONTINGENT, site)

    def position(self, intent, late_s, aside_m):
        plan, outline = intent.reservation.trajectory, intent.reservation.volumes[0].outline
        due = plan.position_at(self.desk.now_s - late_s) if plan else outline.centre
        return moved(replace(due, alt_m=due.alt_m or 315), 0, aside_m)

    @precondition(lambda self: self.flights)
    @rule(
        number=picks,
        late_s=st.sampled_from([0, 0, 50]),
        aside_m=st.sampled_from([0, 0, 400]),
        down=st.sampled_from([False, False, False, True]),
    )
    def report(self, number, late_s, aside_m, down):
        intent = self.pick(number)
        point = self.position(intent, late_s, aside_m)
        with suppress(*REFUSED):
            self.desk.report(intent, point, on_ground=down)
            self.up[intent.id] = point, self.desk.now_s
            if down:
                del self.up[intent.id]

    @precondition(lambda self: self.flights)
    @rule(number=picks, aside_m=st.sampled_from([0, 400]))
    def replan(self, number, aside_m):
        intent = self.pick(number)
        if intent.state is State.ENDED or not intent.reservation.trajectory:
            return
        point = self.position(intent, 0, aside_m)
        self.up[intent.id] = point, self.desk.now_s
        report = PositionReport(point, self.desk.now_s, on_ground=False)
        with suppress(*REFUSED):
            self.desk.core.replanner.on_request(intent.id, ME, True, None, report)
            self.seen.add("replanned")

    @rule(centre=places)
    def close(self, centre):
        volume = disc(centre, 200, self.after_s, self.after_s + 60)
        self.zones.append((self.desk.close(volume).id, volume))

    @rule(seconds=st.sampled_from([3, 9, 20, 45]))
    def wait(self, seconds):
        self.desk.run_until(self.after_s + seconds, step_s=3)

    @invariant()
    def every_aircraft_that_is_up_is_held_and_every_overlap_is_shown_to_both_sides(self):
        with self.desk.core.store.transaction() as tx:
            self.flights |= {i.id: i for i in intents.get_many(tx, list(self.flights))}
        now_s = self.desk.now_s
        for key, (point, reported_s) in self.up.items():
            intent = self.flights[key]
            assert intent.state is not State.ENDED
            # Between positions it may have flown on, until the link counts as lost.
            if not 0 < now_s - reported_s < 18:
                assert holds(intent, point, now_s)
            assert any(v.start_s <= now_s + 1 and now_s <= v.end_s for v in intent.all_volumes) or (
                now_s < intent.start_s
            )
            self.seen.add(intent.state)

        live = [intent for intent in self.flights.values() if intent.state is not State.ENDED]
        for a, b in combinations(live, 2):
            versions = a.id, a.version, b.id, b.version
            if versions not in self.compared:
                self.compared[versions] = meet(a.all_volumes, b.all_volumes)
            if self.compared[versions]:
                self.seen.add("overlap")
                assert b.id in {conflict.holder.id for conflict in a.conflicts}
                assert a.id in {conflict.holder.id for conflict in b.conflicts}
        for key, volume in self.zones:
            for intent in live:
                if volume.end_s > now_s and key not in {c.holder.id for c in intent.conflicts}:
                    ahead = [v for v in intent.all_volumes if v.end_s > now_s]
                    assert not meet(ahead, [volume])

    def teardown(self):
        assert upkeep.audit(self.desk.core.store, self.desk.now_s).faults == []


def test_no_order_of_events_lets_go_of_an_aircraft_or_hides_an_overlap(core, database_url):
    seen = set()
    run_state_machine_as_test(
        lambda: Day(core, database_url, seen),
        settings=settings(max_examples=12, stateful_step_count=30, phases=[Phase.generate]),
    )
    assert seen >= {State.ACTIVATED, State.NONCONFORMING, State.CONTINGENT, "overlap", "replanned"}

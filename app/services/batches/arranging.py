"""The strategies. They plan a batch's flights provisionally, and reserve nothing.

Every step is a short call to one planner process, so single requests get their turns between.
"""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from uuid import UUID

from app.airspace.reservation import Reservation
from app.planners.fleet.groups import MOST_CORRIDORS, MOST_FLIGHTS, groups
from app.planners.fleet.strategy import Strategy
from app.planners.flight import Failure, Flight, NoPlan, Plan
from app.planners.motion.slack import slack_s
from app.services.batches.lease import Lease
from app.services.batches.planner_calls import COMPILING_S, disperse
from app.services.batches.provisional import ProvisionalAirspace
from app.services.batches.rearranging import Rearranging, flight_of
from app.services.core import Core
from app.services.errors import Unavailable
from app.services.filing import refusals
from app.services.requests.drafts import Draft

_DISPERSING_S = 1.0

log = logging.getLogger(__name__)


def in_turn(drafts: Sequence[Draft], strategy: Strategy) -> list[Draft]:
    """Higher priorities go first in any strategy, or they would displace their own batch's."""
    if strategy is Strategy.SLACK:
        drafts = sorted(drafts, key=lambda d: _urgency(d.flight) if d.flight else (0, 0))
    elif strategy is Strategy.CLUSTER_DISPERSE:
        drafts = sorted(drafts, key=lambda draft: draft.flight is not None)
    return sorted(drafts, key=lambda draft: -draft.request.priority)


def tiers(drafts: Sequence[Draft]) -> Iterator[list[Draft]]:
    """Drafts in turn, by priority."""
    return (list(tier) for _, tier in groupby(drafts, lambda draft: draft.request.priority))


def _urgency(flight: Flight) -> tuple[float, float]:
    """Rounded, so that equal waits tie and the earlier departure decides."""
    return round(slack_s(flight), 2), flight.departure_s


class Arranging:
    """Afterwards a draft is in `reader.flights`, or in `unplaced` with the planner's reason.

    Unless `patient`, a flight whose planning is unavailable is unplaced, and the rest go on.
    """

    def __init__(self, core: Core, lease: Lease, patient: bool) -> None:
        self._core, self._lease, self._patient = core, lease, patient
        self.reader = ProvisionalAirspace(core.grid, core.store, core.admission.reader().federation)
        self.unplaced: dict[UUID, NoPlan] = {}

    def arrange(self, drafts: Sequence[Draft], strategy: Strategy, search_limit_s: float) -> None:
        """`drafts` are in turn."""
        for tier in tiers(drafts):
            if strategy is Strategy.CLUSTER_DISPERSE:
                self._place_each([draft for draft in tier if not draft.flight])
                for group in self._groups(tier):
                    self._if_possible(self._disperse, group)
            self._place_each(tier)
        if strategy is Strategy.JOINT:
            search = Rearranging(self._core, self._lease, self.reader, search_limit_s / len(drafts))
            for tier in tiers(drafts):
                corridors = any(draft.flight and draft.flight.margins.tolerances for draft in tier)
                for group in self._groups(tier, MOST_CORRIDORS if corridors else MOST_FLIGHTS):
                    self._if_possible(search.improve, group)

    def place(self, draft: Draft) -> None:
        """Plan one flight as a single request would be, round the provisional ones."""
        self._lease.check()
        self.reader.flights.pop(draft.id, None)
        try:
            failed = self._plan(draft, draft.flight) if draft.flight else self._fit(draft)
        except Unavailable as error:
            failed = NoPlan(Failure.SOLVER_FAILED, error.detail)
        if failed and failed.failure is Failure.SOLVER_FAILED and self._patient:
            raise Unavailable("planner_failed", failed.detail)
        if failed:
            self.unplaced[draft.id] = failed

    def _place_each(self, drafts: Sequence[Draft]) -> None:
        for draft in drafts:
            if draft.id not in self.reader.flights and draft.id not in self.unplaced:
                self.place(draft)
                self._lease.planned += 1

    def _plan(self, draft: Draft, flight: Flight) -> NoPlan | None:
        began = time.perf_counter()
        outcome = self._core.route_search.plan(flight, draft.claimant, self.reader)
        if isinstance(outcome, NoPlan):
            return outcome
        spent_s, now_s = time.perf_counter() - began, self._core.clock()
        self.reader.flights[draft.id] = draft.as_planned(outcome, self._core.grid, now_s, spent_s)
        return None

    def _fit(self, draft: Draft) -> NoPlan | None:
        intent = draft.as_filed(self._core.clock())
        if self._is_taken(draft, intent.reservation):
            return NoPlan(Failure.NO_ROUTE, "Its volumes are not free.")
        self.reader.flights[draft.id] = intent
        return None

    def _disperse(self, group: Sequence[Draft]) -> None:
        """Keep each arc whose cover is clear. The rest are left to the planners."""
        core, began = self._core, time.perf_counter()
        flights = list(map(flight_of, group))
        plans: list[Plan | None] = core.planners.run(
            disperse, flights, core.grid, _DISPERSING_S, time_limit_s=COMPILING_S
        )
        share_s = (time.perf_counter() - began) / len(group)
        for draft, plan in zip(group, plans, strict=True):
            self._lease.check()
            if plan:
                intent = draft.as_planned(plan, core.grid, core.clock(), share_s)
                # A priority is no reason to displace anyone before a planner has tried going round.
                modest = replace(draft, request=draft.request.model_copy(update={"priority": 0}))
                if not self._is_taken(modest, intent.reservation):
                    self.reader.flights[draft.id] = intent
                    self._lease.planned += 1

    def _is_taken(self, draft: Draft, wanted: Reservation) -> bool:
        reader = self.reader
        return bool(reader.in_the_way(draft.id, wanted) or refusals.blocking(draft, wanted, reader))

    def _groups(self, drafts: Sequence[Draft], most: int = MOST_FLIGHTS) -> Iterator[list[Draft]]:
        flying = [draft for draft in drafts if draft.flight]
        for members in groups(list(map(flight_of, flying)), self._core.grid, most):
            if len(members) > 1:
                yield [flying[index] for index in members]

    def _if_possible(self, step: Callable[[Sequence[Draft]], None], group: Sequence[Draft]) -> None:
        """A group can do without the step: its flights are then planned one by one."""
        self._lease.check()
        try:
            step(group)
        except Unavailable as error:
            log.warning("a group of batch %s is not arranged: %s", self._lease.batch.id, error)

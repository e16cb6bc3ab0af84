"""One server's turn at a batch: it files or refuses each flight that is still open."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from uuid import UUID

from app.airspace.instants import to_datetime
from app.airspace.intent import Intent
from app.airspace.reservation import Reservation
from app.formats.volume4d import Json
from app.planners.fleet.strategy import Strategy
from app.planners.flight import Failure, NoPlan
from app.planners.motion.direct import direct
from app.services import limits
from app.services.admission.reserving import Blocked, describe
from app.services.batches.arranging import Arranging, in_turn, tiers
from app.services.batches.lease import Lease
from app.services.callers import Caller
from app.services.core import Core
from app.services.errors import Outdated, Refusal, Rejected, Unavailable
from app.services.filing import refusals
from app.services.requests import IntentRequest
from app.services.requests.drafts import Draft
from app.services.views import bare_problem_json, problem_json
from app.store.errors import StoreUnavailable
from app.store.flights import batches
from app.store.history.events import EventKind

_ARRANGED_FIRST = Strategy.CLUSTER_DISPERSE, Strategy.JOINT
_COMMITS = 5
# A flight that may wait is planned anew if its take-off is further in the past than this.
_JUST_NOW_S = 1.0
_MOST_NAMED = 10
_GAVE_WAY = NoPlan(Failure.NO_ROUTE, "It gave way to other flights of the batch.")
_INCOMPLETE = bare_problem_json(
    409, "batch_incomplete", "Not every flight could be placed, so none was filed."
)
_FAILED = bare_problem_json(500, "internal_error", "The service failed; its log says how.")

log = logging.getLogger(__name__)


class Placing:
    """While `patient`, a failure ends the turn, to be tried again. After that each flight is
    filed by itself if it may be, and a failure refuses only its own flight.
    """

    def __init__(self, core: Core, lease: Lease, search_limit_s: float, patient: bool) -> None:
        self._core, self._lease, self._patient = core, lease, patient
        batch, self._search_limit_s = lease.batch, search_limit_s
        self._strategy = Strategy(batch.strategy)
        self._caller = Caller(
            batch.operator, None if batch.scopes is None else frozenset(batch.scopes)
        )
        self._arranging = Arranging(core, lease, patient)
        self._provisional = self._arranging.reader.flights
        self._positions: dict[UUID, int] = {}

    def run(self) -> None:
        self._lease.check()
        with self._core.store.transaction() as tx:
            waiting = batches.open_flights(tx, self._lease.batch.id)
        drafts, refused = [], {}
        for position, intent_id, written in waiting:
            self._positions[intent_id] = position
            draft = Draft(intent_id, self._caller.operator, IntentRequest(**written), None)
            try:
                drafts.append(self._as_of_now(draft))
            except Refusal as refusal:
                refused[position] = self._problem(draft, refusal)
        drafts = in_turn(drafts, self._strategy)
        if self._lease.batch.all_or_nothing:
            refused = refused or self._file_together(drafts)
            self._lease.finish(_INCOMPLETE if refused else None, refused)
            return
        for position, problem in refused.items():
            self._lease.settle(position, problem)
        self._file_singly(drafts)
        self._lease.finish()

    def _file_singly(self, drafts: list[Draft]) -> None:
        """Provisional plans go first. The rest, and any that lost a race, plan anew."""
        if drafts and self._patient and self._strategy in _ARRANGED_FIRST:
            self._arranging.arrange(drafts, self._strategy, self._search_limit_s)
        for tier in tiers(drafts):
            for draft in [draft for draft in tier if not self._commit_provisional(draft)]:
                self._lease.check()
                self._lease.settle(self._positions[draft.id], self._admit(draft))

    def _commit_provisional(self, draft: Draft) -> bool:
        self._lease.check()
        intent = self._provisional.get(draft.id)
        if intent is None or self._is_overdue(intent):
            return False
        try:
            self._commit([intent])
        except Rejected:
            return False
        self._lease.settle(self._positions[draft.id])
        return True

    def _admit(self, draft: Draft) -> Json | None:
        """File it as a single request. Gives its problem, if it is refused."""
        try:
            draft = self._as_of_now(draft)
        except Refusal as refusal:
            return self._problem(draft, refusal)
        try:
            with suppress(Outdated):
                self._core.filing.admit(draft, EventKind.ACCEPTED)
        except Refusal as refusal:
            return self._problem(draft, refusal, recorded=True)
        except Exception as error:
            if self._patient or isinstance(error, StoreUnavailable):
                raise
            log.exception("a flight of batch %s failed", self._lease.batch.id)
            return _FAILED
        return None

    def _file_together(self, drafts: list[Draft]) -> dict[int, Json]:
        """Reserve all in one commit, or give the problems of those that cannot be placed."""
        if not drafts:
            return {}
        self._arranging.arrange(drafts, self._strategy, self._search_limit_s)
        for _ in range(_COMMITS):
            # Races are looked for with no lock held, so that the wide commit is seldom in vain.
            if self._all_provisional(drafts) and (late := self._mend(drafts)):
                return late
            if not self._all_provisional(drafts):
                left = [draft for draft in drafts if draft.id not in self._provisional]
                return {self._positions[d.id]: self._problem(d, self._explain(d)) for d in left}
            self._lease.renew()
            self._lease.check()
            try:
                self._commit([self._provisional[draft.id] for draft in drafts])
            except Blocked as blocked:
                last = blocked
            except Rejected as refusal:
                # Such as a quota, which the flights exceed together.
                return {self._positions[drafts[-1].id]: self._problem(drafts[-1], refusal)}
            else:
                return {}
        loser = next(draft for draft in drafts if draft.id == last.intent_id)
        return {self._positions[loser.id]: self._problem(loser, last)}

    def _all_provisional(self, drafts: Sequence[Draft]) -> bool:
        return all(draft.id in self._provisional for draft in drafts)

    def _mend(self, drafts: Sequence[Draft]) -> dict[int, Json]:
        """Plan again what others or the clock have overtaken. Gives one that is now too late."""
        for draft in drafts:
            intent = self._provisional[draft.id]
            blocking = refusals.blocking(draft, intent.reservation, self._arranging.reader)
            if blocking or self._is_overdue(intent):
                try:
                    fresh = self._as_of_now(draft)
                except Refusal as refusal:
                    return {self._positions[draft.id]: self._problem(draft, refusal)}
                self._arranging.place(fresh)
        return {}

    def _commit(self, intents: Sequence[Intent]) -> None:
        now_s = self._core.clock()
        dated = [replace(intent, created_s=now_s, updated_s=now_s) for intent in intents]
        # An id that is in use means that a server which lost the lease has just filed it.
        with suppress(Outdated):
            self._core.admission.commit(dated, EventKind.ACCEPTED)

    def _is_overdue(self, intent: Intent) -> bool:
        start_s = (intent.reservation.trajectory or intent.reservation).start_s
        may_wait = (
            intent.reservation.trajectory and intent.request.get("max_departure_delay_s") != 0
        )
        return start_s < self._core.clock() - (_JUST_NOW_S if may_wait else limits.MAX_PAST_S)

    def _as_of_now(self, draft: Draft) -> Draft:
        """Check the request again. Time in the queue past its departure comes out of its wait."""
        request = asked = draft.request
        if asked.departure_time and not asked.volumes:
            departure_s, wait_s = asked.departure_time.timestamp(), asked.max_departure_delay_s
            if (gone_s := min(self._core.clock() - departure_s, wait_s)) > 0:
                update = {
                    "departure_time": to_datetime(departure_s + gone_s),
                    "max_departure_delay_s": wait_s - gone_s,
                }
                request = asked.model_copy(update=update)
        return replace(self._core.filing.draft(request, self._caller, draft.id), request=asked)

    def _explain(self, draft: Draft) -> Refusal:
        """As for a single request, and naming the batch's own flights that are in its way."""
        self._lease.check()
        core, reader, flight = self._core, self._arranging.reader, draft.flight
        if flight:
            outcome = self._arranging.unplaced.get(draft.id, _GAVE_WAY)
            refusal = refusals.explain_flight(
                draft, outcome, core.route_search, reader, core.clock()
            )
            wanted = Reservation.along(direct(flight, core.grid), core.grid, flight.margins)
        else:
            wanted = Reservation(draft.volumes)
            stored = refusals.blocking(draft, wanted, reader)
            detail = describe(stored) if stored else "Its volumes are not free."
            refusal = Rejected("airspace_conflict", detail, stored)
        if isinstance(refusal, Rejected) and (own := reader.in_the_way(draft.id, wanted)):
            positions = sorted(self._positions[conflict.holder.id] for conflict in own)
            named = ", ".join(f"intents.{position}" for position in positions[:_MOST_NAMED])
            refusal.detail += f" Of this batch, in its way: {named}."
            refusal.conflicts = [*refusal.conflicts, *own]
            refusal.members["in_the_way"] = positions
        return refusal

    def _problem(self, draft: Draft, refusal: Refusal, *, recorded: bool = False) -> Json:
        if isinstance(refusal, Unavailable) and self._patient:
            raise refusal
        if not recorded:
            self._core.filing.record_refusal(draft, refusal)
        return problem_json(refusal, self._caller)

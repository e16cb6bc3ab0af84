"""Flown tracks, and how well flights and operators keep inside what they reserve."""

from collections.abc import Callable
from uuid import UUID

import numpy as np
from uas_standards.astm.f3548.v21.constants import TimeSyncMaxDifferentialSeconds

from app.airspace.altitudes import AltitudeReference
from app.airspace.grid import Grid
from app.airspace.instants import to_rfc3339
from app.airspace.intent import Intent, State
from app.airspace.track import Track
from app.formats.track_files import read_track
from app.formats.volume4d import Json
from app.services.callers import Caller
from app.services.elevation.datum import Datum
from app.services.errors import Invalid, WrongState
from app.services.lifecycle import own_intent, visible_intent
from app.services.tracks import operators
from app.services.tracks.flight import Judged, Plans, judge
from app.store.database import Store, Transaction
from app.store.flights import assessments, intents, tracks
from app.store.flights.assessments import Assessment

# A log may hold a whole day's flights. This much of it on either side belongs to this one.
_AROUND_S = 600


class Tracks:
    def __init__(self, store: Store, grid: Grid, clock: Callable[[], float]) -> None:
        self._store, self._grid, self._clock = store, grid, clock

    def read(self, intent_id: UUID, caller: Caller) -> Judged:
        with self._store.transaction(reads_only=True) as tx:
            intent = visible_intent(tx, intent_id, caller)
            plans, track = tracks.replaced_plans(tx, intent_id), tracks.read(tx, intent_id)
        return judge(intent, plans, track, self._grid)

    def upload(
        self,
        intent_id: UUID,
        data: bytes,
        reference: AltitudeReference | None,
        datum: Datum,
        caller: Caller,
    ) -> tuple[Judged, list[str]]:
        """The flight as now judged, and warnings. Raises UnreadableFile."""
        with self._store.transaction() as tx:
            intent = own_intent(tx, intent_id, caller, None)
            plans = tracks.replaced_plans(tx, intent_id)
        if intent.state is not State.ENDED:
            detail = "A track is uploaded after the flight: end it first, or report positions."
            raise WrongState("not_ended", detail)
        file = read_track(data, reference)
        track = self._own_part(file.track, intent, plans, file.warnings)
        if file.reference is AltitudeReference.AMSL:
            track = track.replacing("alt_m", datum.from_amsl(track.lat, track.lng, track.alt_m))
        track = track.replacing("received_s", self._clock())
        with self._store.transaction() as tx:
            tracks.lock(tx, intent)
            judged = self._assess(tx, intent, track)
        return judged, file.warnings + _doubts(judged, intent, self._grid)

    def of_operators(self, caller: Caller, operator: str | None) -> list[Json]:
        operator, now_s = caller.readable_operator(operator), self._clock()
        with self._store.transaction(reads_only=True) as tx:
            names = assessments.operators(tx) if operator is None else [operator]
            found = [operators.standing(tx, name, now_s) for name in names]
        return [standing.document for standing in found if standing]

    def catch_up(self) -> None:
        """Assess the flights that have ended, and tell the operators who fall short."""
        while self._assess_next():
            continue
        while self._review_next():
            continue
        with self._store.transaction() as tx:
            assessments.forget_operators_without_tracks(tx)

    def _assess_next(self) -> bool:
        with self._store.transaction() as tx:
            intent_id = tracks.lock_unassessed(tx)
            if intent := intents.get(tx, intent_id) if intent_id else None:
                self._assess(tx, intent)
        return intent is not None

    def _review_next(self) -> bool:
        with self._store.transaction() as tx:
            if due := assessments.lock_due_review(tx, now_s := self._clock()):
                operators.review(tx, due, now_s)
        return due is not None

    def _assess(self, tx: Transaction, intent: Intent, uploaded: Track | None = None) -> Judged:
        track = tracks.pack(tx, intent.id, uploaded)
        judged = judge(intent, tracks.replaced_plans(tx, intent.id), track, self._grid)
        first_s, last_s = track.time_s[[0, -1]].tolist()
        assessment = Assessment(first_s, last_s, judged.adherence, judged.sufficient)
        assessments.save(tx, intent.id, intent.operator, assessment)
        return judged

    def _own_part(self, track: Track, intent: Intent, plans: Plans, warnings: list[str]) -> Track:
        start_s = min([intent.start_s, *(plan.start_s for plan, _ in plans)])
        end_s = max(intent.reservation.end_s, intent.updated_s)
        own = track[(track.time_s >= start_s - _AROUND_S) & (track.time_s <= end_s + _AROUND_S)]
        if len(own) < 2:
            first, last = map(to_rfc3339, track.time_s[[0, -1]].tolist())
            raise Invalid(
                "another_time",
                f"The track runs from {first} to {last}, but the flight from "
                f"{to_rfc3339(round(start_s))} to {to_rfc3339(round(end_s))}. "
                "Is it the right file, and are its times in UTC?",
            )
        if own.time_s[-1] > self._clock() + TimeSyncMaxDifferentialSeconds:
            last = to_rfc3339(own.time_s[-1])
            raise Invalid("in_the_future", f"The track runs until {last}, which is in the future.")
        if left_out := len(track) - len(own):
            minutes = _AROUND_S // 60
            warnings.append(
                f"{left_out} positions more than {minutes} minutes before or after the flight "
                "are left out."
            )
        return own


def _doubts(judged: Judged, intent: Intent, grid: Grid) -> list[str]:
    """What suggests a fault of the file rather than of the flight."""
    flown = judged.track[judged.track.uploaded & ~judged.track.on_ground]
    if (plan := intent.reservation.trajectory) and len(flown):
        above_m = float(np.median(flown.alt_m - plan.positions_at(flown.time_s)[2]))
        if abs(above_m) > intent.reservation.margins.vertical_m(grid):
            side = "above" if above_m > 0 else "below"
            return [
                f"The track lies about {abs(above_m):.0f} m {side} the plan. If its heights are "
                "measured from something else, upload it again with altitude_reference."
            ]
    if not judged.inside[judged.track.uploaded].any():
        return ["No position lies in the flight's airspace. Check the file, its times and heights."]
    return []

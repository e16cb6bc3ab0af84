"""Why a request was refused, and what would be accepted instead."""

import math
from dataclasses import replace

from app.airspace.conflicts import Conflict
from app.airspace.instants import DAY_S, to_rfc3339
from app.airspace.reservation import Reservation
from app.formats.volume4d import Json, volume_json
from app.planners import unhindered
from app.planners.flight import Failure, Flight, NoPlan, Plan
from app.planners.motion.direct import direct
from app.planners.scopes import direct_scope, straight_scope
from app.services import limits
from app.services.admission import AirspaceReader
from app.services.admission.reserving import describe
from app.services.errors import Invalid, Refusal, Rejected, Unavailable
from app.services.planning.route_search import RouteSearch
from app.services.requests.drafts import Draft
from app.store.reservations import airspace

# How far past the allowed wait a suggestion is sought: by planning, then for the direct way only.
_PLANNED_SEARCH_S = 600
_DIRECT_SEARCH_S = DAY_S
_MOST_LOOKS = 5
# A straight line that is free this soon is not worth planning a way round for.
_SOON_S = 120
# More than the planners keep to spare.
_SPARE_S = 0.02


def meeting(draft: Draft, reservation: Reservation, sky: AirspaceReader) -> list[Conflict]:
    """All that the reservation would overlap, whether or not it blocks."""
    if sky.federation:
        sky.federation.discover(reservation.volumes)
    with sky.store.transaction(reads_only=True) as tx:
        return airspace.conflicts(tx, sky.grid, draft.id, reservation)


def blocking(draft: Draft, reservation: Reservation, sky: AirspaceReader) -> list[Conflict]:
    found = meeting(draft, reservation, sky)
    return [conflict for conflict in found if draft.claimant.is_blocked_by(conflict.holder)]


def explain_flight(
    draft: Draft, outcome: NoPlan, navigator: RouteSearch, sky: AirspaceReader, now_s: float
) -> Refusal:
    """The conflicts are those of the direct way at the time asked for."""
    flight = draft.flight
    assert flight
    if outcome.failure is Failure.UNFLYABLE:
        return Invalid("unflyable", outcome.detail)
    if outcome.failure is Failure.SOLVER_FAILED:
        return Unavailable("planner_failed", outcome.detail)
    wanted = direct(flight, sky.grid)
    if flight.required_arrival_s is not None:
        spare_s = min(flight.required_arrival_s - wanted.end_s, flight.max_departure_delay_s)
        wanted = wanted.shifted(max(spare_s, 0))
    conflicts = blocking(draft, Reservation.along(wanted, sky.grid, flight.margins), sky)
    detail = f"{describe(conflicts)} {outcome.detail}" if conflicts else outcome.detail
    if outcome.failure is Failure.TIMED_OUT:
        return Rejected("planning_timed_out", detail, conflicts)
    try:
        suggestion = _later_flight(draft, flight, navigator, sky, now_s)
    except Unavailable:
        suggestion = None
    return Rejected("airspace_conflict", detail, conflicts, suggestion)


def explain_volumes(
    draft: Draft, conflicts: list[Conflict], sky: AirspaceReader, now_s: float
) -> Rejected:
    try:
        suggestion = _later_volumes(draft, sky, now_s)
    except Unavailable:
        suggestion = None
    return Rejected("airspace_conflict", describe(conflicts), conflicts, suggestion)


def _later_flight(
    draft: Draft, flight: Flight, route_search: RouteSearch, reader: AirspaceReader, now_s: float
) -> Json | None:
    """The fields to change. Each candidate is planned just as it would be when filed."""
    for search in (_soon_departure_s, _planned_departure_s, _direct_departure_s):
        found_s = search(draft, flight, route_search, reader)
        if found_s is None or found_s + 1 > now_s + limits.MAX_AHEAD_S:
            continue
        later = _departing(flight, math.ceil(found_s))
        if isinstance(route_search.plan(later, draft.claimant, reader), Plan):
            suggestion = {"departure_time": to_rfc3339(later.departure_s)}
            if later.required_arrival_s is not None:
                suggestion["required_arrival_time"] = to_rfc3339(later.required_arrival_s)
            return suggestion
    return None


def _departing(flight: Flight, departure_s: float) -> Flight:
    arrival_s = flight.required_arrival_s
    moved_s = arrival_s and arrival_s + departure_s - flight.departure_s
    return replace(flight, departure_s=departure_s, required_arrival_s=moved_s)


def _soon_departure_s(
    draft: Draft, flight: Flight, route_search: RouteSearch, reader: AirspaceReader
) -> float | None:
    within_s = flight.max_departure_delay_s + _SOON_S
    if scope := straight_scope(flight, reader.grid, within_s):
        snapshot = reader.snapshot(scope, draft.claimant)
        if unhindered.can_judge(snapshot):
            return unhindered.whole_departure_s(flight, snapshot, within_s)
    return _direct_departure_s(draft, flight, route_search, reader, within_s)


def _planned_departure_s(
    draft: Draft, flight: Flight, route_search: RouteSearch, reader: AirspaceReader
) -> float | None:
    patient = replace(
        flight,
        departure_s=flight.departure_s + flight.max_departure_delay_s,
        max_departure_delay_s=_PLANNED_SEARCH_S,
        required_arrival_s=None,
    )
    plan = route_search.plan(patient, draft.claimant, reader)
    return plan.trajectory.start_s if isinstance(plan, Plan) else None


def _direct_departure_s(
    draft: Draft,
    flight: Flight,
    _: RouteSearch,
    reader: AirspaceReader,
    within_s: float = _DIRECT_SEARCH_S,
) -> float | None:
    scope = direct_scope(replace(flight, max_departure_delay_s=within_s), reader.grid)
    snapshot, wanted = reader.snapshot(scope, draft.claimant), direct(flight, reader.grid)
    # A suggestion is a whole second, so the gap must take one in.
    free_s = flight.departure_s + snapshot.free_delays(wanted, flight.margins, within_s)
    return next(
        (
            opens + _SPARE_S
            for opens, closes in free_s.tolist()
            if math.ceil(opens + _SPARE_S) <= closes
        ),
        None,
    )


def _later_volumes(draft: Draft, reader: AirspaceReader, now_s: float) -> Json | None:
    start_s = min(volume.start_s for volume in draft.volumes)
    most_s = now_s + limits.MAX_AHEAD_S - start_s
    # Other USSs' airspace is known only where it has been looked for, so each answer is checked.
    for _ in range(_MOST_LOOKS if reader.federation else 1):
        with reader.store.transaction(reads_only=True) as tx:
            delay_s = airspace.clear_delay_s(tx, reader.grid, draft.claimant, draft.volumes, most_s)
        if delay_s is None:
            return None
        volumes = tuple(
            replace(v, start_s=v.start_s + delay_s, end_s=v.end_s + delay_s) for v in draft.volumes
        )
        if not reader.federation or not blocking(draft, Reservation(volumes), reader):
            departure = to_rfc3339(start_s + delay_s)
            return {"departure_time": departure, "volumes": list(map(volume_json, volumes))}
    return None

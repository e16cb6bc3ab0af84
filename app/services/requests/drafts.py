"""A request that has passed every check, and lacks only its airspace."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise, starmap
from typing import Any
from uuid import UUID

import orjson
from pydantic import BaseModel

from app.airspace.arrays import Floats
from app.airspace.conflicts import Claimant
from app.airspace.corridor import TooBig
from app.airspace.geodesy import distance_m
from app.airspace.grid import Grid
from app.airspace.instants import DAY_S
from app.airspace.intent import Intent, State
from app.airspace.prisms import span_m
from app.airspace.reservation import Reservation, check_holdable
from app.airspace.volumes import Volume
from app.planners.flight import Flight, Plan
from app.planners.motion.direct import direct, given_points
from app.planners.motion.energy import energy_wh
from app.planners.motion.flyable import altitude_changes, hover_s
from app.services import limits
from app.services.errors import Invalid
from app.services.requests import IntentRequest


@dataclass(frozen=True)
class Draft:
    """`flight` is None for a request of volumes, and `previous` is the intent being amended."""

    id: UUID
    operator: str
    request: IntentRequest
    flight: Flight | None
    previous: Intent | None = None
    warnings: tuple[str, ...] = ()
    # The ground under latitudes and longitudes, if any of it is known.
    ground: Callable[[Floats, Floats], Floats] | None = None
    # Of the request as it was sent, where Hexlane has since filled in its departure.
    request_digest: str | None = None
    authorisation_number: str | None = None

    @property
    def claimant(self) -> Claimant:
        return Claimant(self.id, self.request.priority, tuple(self.request.authorisations))

    @property
    def volumes(self) -> tuple[Volume, ...]:
        return tuple(volume.to_volume() for volume in self.request.volumes or ())

    def as_filed(self, now_s: float) -> Intent:
        """The intent for a request of volumes."""
        return self._intent(Reservation(self.volumes), now_s)

    def as_planned(self, plan: Plan, grid: Grid, now_s: float, planning_s: float) -> Intent:
        flight, trajectory = self.flight, plan.trajectory
        assert flight
        # The flight's own departure is later than the one asked for, if that had passed.
        asked = self.request.departure_time
        asked_s = asked.timestamp() if asked else flight.departure_s
        direct_s = direct(flight, grid).end_s + asked_s - flight.departure_s
        promised_s = flight.required_arrival_s or direct_s
        metrics: dict[str, Any] = {
            "delay_s": round(max(trajectory.end_s - promised_s, 0), 3),
            "departure_delay_s": round(max(trajectory.start_s - asked_s, 0), 3),
            "duration_s": round(trajectory.duration_s, 3),
            "distance_m": round(trajectory.distance_m, 1),
            "altitude_changes": altitude_changes(trajectory),
            "hover_s": round(hover_s(trajectory), 3),
            "energy_wh": round(energy_wh(trajectory, flight.aircraft), 3),
            "planning_time_s": round(planning_s, 4),
            "optimal": plan.optimal,
        }
        found = {"found_by": plan.found_by, "solver_ran": plan.solver_ran}
        metrics |= {name: value for name, value in found.items() if value is not None}
        ground_m = self.ground(trajectory.lat, trajectory.lng).tolist() if self.ground else ()
        with _refusing_what_is_too_big():
            reservation = Reservation.along(trajectory, grid, flight.margins)
        return self._intent(
            reservation,
            now_s,
            planner=plan.planner,
            planner_reason=plan.reason,
            metrics=metrics,
            ground_m=tuple(None if math.isnan(m) else round(m, 2) for m in ground_m),
        )

    def _intent(self, reservation: Reservation, now_s: float, **planned: Any) -> Intent:
        previous, request = self.previous, self.request
        written = request.model_dump(mode="json", exclude_unset=True)
        return Intent(
            id=self.id,
            operator=self.operator,
            reservation=reservation,
            created_s=previous.created_s if previous else now_s,
            updated_s=now_s,
            version=previous.version + 1 if previous else 1,
            state=previous.state if previous else State.ACCEPTED,
            priority=request.priority,
            name=request.name,
            authorisations=tuple(request.authorisations),
            auto_replan=request.auto_replan,
            request=written,
            request_digest=(previous.request_digest if previous else self.request_digest)
            or _digest(written),
            activated=bool(previous and previous.activated),
            warnings=self.warnings,
            authorisation_number=self.authorisation_number,
            **planned,
        )


def digest(request: BaseModel) -> str:
    return _digest(request.model_dump(mode="json", exclude_unset=True))


def _digest(written: dict[str, Any]) -> str:
    return hashlib.sha256(orjson.dumps(written, option=orjson.OPT_SORT_KEYS)).hexdigest()


def check_start(name: str, start_s: float, now_s: float, under_way: bool = False) -> None:
    if start_s < now_s - limits.MAX_PAST_S and not under_way:
        raise Invalid("in_the_past", f"{name} is more than {limits.MAX_PAST_S} s in the past.")
    if start_s > now_s + limits.MAX_AHEAD_S:
        days = limits.MAX_AHEAD_S // DAY_S
        raise Invalid("too_far_ahead", f"{name} is more than {days} days ahead.")


def check_flight(flight: Flight, grid: Grid) -> None:
    """Raises Invalid for a flight past a limit."""
    points = given_points(flight)
    _check_distance("The flight covers", sum(starmap(distance_m, pairwise(points))), grid)
    if not flight.route and len(points) == 2 and flight.origin == flight.destination:
        raise Invalid("no_distance", "origin and destination are the same, and there is no via.")

    band = flight.altitudes
    if (
        not flight.route
        and band.max_m - band.min_m > limits.MAX_CRUISE_LAYERS * grid.layer_height_m
    ):
        most = limits.MAX_CRUISE_LAYERS
        raise Invalid("too_many_layers", f"altitude_range_m spans more than {most} layers.")
    heights_m = [*(point.alt_m for point in points), *band.extremes_m]
    if max(heights_m) - min(heights_m) > limits.MAX_LAYERS * grid.layer_height_m:
        raise Invalid("too_many_layers", f"The flight spans more than {limits.MAX_LAYERS} layers.")
    placed = [flight.origin, flight.destination] if flight.through else points
    _, ceilings_m = band.limits_m([p.lat for p in placed], [p.lng for p in placed])
    if any(p.alt_m > top_m + 0.01 for p, top_m in zip(placed, ceilings_m.tolist(), strict=True)):
        raise Invalid("above_range", "A point of the flight lies above altitude_range_m.")

    asked_s = (flight.required_arrival_s or 0) - flight.departure_s - flight.max_departure_delay_s
    if (duration_s := max(direct(flight, grid).duration_s, asked_s)) > limits.MAX_DURATION_S:
        raise Invalid(
            "too_long",
            f"The flight takes {duration_s:.0f} s; the limit is {limits.MAX_DURATION_S} s.",
        )
    with _refusing_what_is_too_big():
        check_holdable(direct(flight, grid), grid, flight.margins)


def not_before(flight: Flight, earliest_s: float) -> Flight:
    """The flight with as much of its wait used up as it takes not to leave before this time."""
    if (gone_s := min(earliest_s - flight.departure_s, flight.max_departure_delay_s)) <= 0:
        return flight
    left_s = flight.max_departure_delay_s - gone_s
    return replace(flight, departure_s=flight.departure_s + gone_s, max_departure_delay_s=left_s)


@contextmanager
def _refusing_what_is_too_big() -> Iterator[None]:
    try:
        yield
    except TooBig as error:
        raise Invalid("too_big", f"The reservation is too large: {error}.") from None


def check_volumes(
    volumes: Sequence[Volume], grid: Grid, now_s: float, under_way: bool = False
) -> None:
    """Raises Invalid for volumes past a limit. Those of a flight under way may have begun."""
    start_s, end_s = min(v.start_s for v in volumes), max(v.end_s for v in volumes)
    check_start("time_start", start_s, now_s, under_way)
    if end_s < now_s:
        raise Invalid("in_the_past", "time_end is in the past.")
    if end_s - start_s > limits.MAX_VOLUME_DURATION_S:
        days = limits.MAX_VOLUME_DURATION_S // DAY_S
        raise Invalid("too_long", f"The volumes last more than {days} days.")
    _check_distance("The volumes span", span_m(volumes), grid)


def _check_distance(subject: str, distance_m: float, grid: Grid) -> None:
    if distance_m > (most_m := limits.max_distance_m(grid)):
        raise Invalid(
            "too_far", f"{subject} {distance_m / 1000:.1f} km; the limit is {most_m / 1000:g} km."
        )

"""What every planner is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Protocol

from app.airspace.altitudes import AltitudeRange, Terrain
from app.airspace.cover import Margins
from app.airspace.geodesy import Point
from app.airspace.route import Waypoint
from app.airspace.snapshot import Snapshot
from app.airspace.trajectory import Trajectory
from app.planners.motion.dynamics import IDEAL, Dynamics


class PlannerName(StrEnum):
    AUTO = "auto"
    CP_SAT = "cp-sat"
    SSPP = "sspp"
    ARRIVAL_TIME = "arrival-time"


class Airframe(StrEnum):
    MULTIROTOR = "multirotor"
    FIXED_WING = "fixed-wing"


@dataclass(frozen=True, slots=True)
class Aircraft:
    """Speeds are over the ground; `climb_rate_mps` limits the descent too.

    `min_speed_mps` and `max_turn_deg` hold on every leg and at every point. `energy_parameters`
    replace the energy model's defaults for the airframe, by name.
    """

    cruise_speed_mps: float
    max_speed_mps: float
    climb_rate_mps: float = 3.0
    min_speed_mps: float = 0.0
    can_hover: bool = True
    max_turn_deg: float = 180.0
    airframe: Airframe = Airframe.MULTIROTOR
    energy_parameters: Mapping[str, float] = field(default_factory=dict, hash=False)
    dynamics: Dynamics = IDEAL


@dataclass(frozen=True, slots=True)
class Stop:
    """A point to fly through, and how long to stay there."""

    point: Point
    dwell_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Tuning:
    """A request's `options`. None leaves a value to the planner."""

    # Liu: the canvas's width in cells either side of the path, counting the path itself.
    thickness: int | None = None
    # Liu's beta: the longest flight considered, as a multiple of the unhindered one.
    horizon_factor: float = 2.0
    # Liu's K (eq. 19): the most layers held in one cell at one step.
    max_layers_per_cell: int | None = None
    # Zou: 0 weighs only delay, 1 only separation.
    separation_weight: float = 0.0
    max_waypoints: int | None = None
    min_leg_m: float | None = None


@dataclass(frozen=True, slots=True)
class Flight:
    """A trip to plan. Altitudes are above the ellipsoid, and the ends may lie below the range.

    With `route`, the operator has chosen the waypoints, and only the departure may move. `ground`
    is the terrain under a flight whose altitudes are not measured from it.
    """

    origin: Point
    destination: Point
    departure_s: float
    aircraft: Aircraft
    altitudes: AltitudeRange
    margins: Margins
    max_departure_delay_s: float = 0.0
    planner: PlannerName = PlannerName.AUTO
    tuning: Tuning = field(default_factory=Tuning)
    route: tuple[Waypoint, ...] = ()
    via: tuple[Stop, ...] = ()
    reorder_via: bool = False
    # A rerouting point that the operator picked from the solution space; its altitude is unused.
    through: Point | None = None
    max_altitude_changes: int | None = None
    max_hover_s: float | None = None
    max_flight_time_s: float | None = None
    required_arrival_s: float | None = None
    max_arrival_delay_s: float = 0.0
    ground: Terrain | None = None
    # For the rest of a flight that is replanned: it does not start from rest.
    under_way: bool = False


@dataclass(frozen=True, slots=True)
class Plan:
    """`planner` made the trajectory, and `reason` says why that one ran, if not by request.

    `found_by` names the part of that planner which found it, and `solver_ran` says whether CP-SAT
    had a model to solve. Only the CP-SAT planner gives them.
    """

    trajectory: Trajectory
    planner: str
    optimal: bool = False
    reason: str | None = None
    found_by: str | None = None
    solver_ran: bool | None = None


class Failure(StrEnum):
    NO_ROUTE = "no_route"
    TIMED_OUT = "timed_out"
    SOLVER_FAILED = "solver_failed"
    # The flight's own limits rule it out, even in empty airspace.
    UNFLYABLE = "unflyable"


@dataclass(frozen=True, slots=True)
class NoPlan:
    """`detail` is a sentence for the operator. If `conclusive`, a wider snapshot cannot help."""

    failure: Failure
    detail: str
    conclusive: bool = False


class Planner(Protocol):
    def __call__(self, flight: Flight, snapshot: Snapshot, time_limit_s: float) -> Plan | NoPlan:
        """A plan is clear in the snapshot, and `breach` finds no fault with it."""


GeoJson = dict[str, Any]

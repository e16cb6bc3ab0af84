"""What every writer is given."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from app.airspace.arrays import Floats
from app.airspace.instants import to_rfc3339
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.formats.routes.firmware import Autopilot
from app.formats.routes.timing import timed_route


class NotExportable(ValueError):
    """The format cannot hold this flight."""


@dataclass(frozen=True)
class Export:
    """`lands` is whether the trajectory ends on the ground, and `airborne` whether it starts aloft.

    `commanded` are the waypoints, above sea level, with the speeds and holds to tell the aircraft.
    A writer adds to `warnings` what the pilot must know.
    """

    id: str
    name: str
    trajectory: Trajectory
    to_amsl: Callable[[Floats, Floats, Floats], Floats]
    cruise_speed_mps: float
    climb_rate_mps: float
    hovers: bool
    lands: bool
    commanded: tuple[Waypoint, ...] = ()
    autopilot: Autopilot | None = None
    descent_rate_mps: float | None = None
    bank_deg: float | None = None
    airborne: bool = False
    # The acceleration and the landing speed, where the operator gave their own.
    acceleration_mps2: float | None = None
    landing_speed_mps: float | None = None
    # How long before the departure time the pilot should start the mission.
    start_early_s: float = 0
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def above_sea_level(self) -> Trajectory:
        path = self.trajectory
        return replace(path, alt_m=self.to_amsl(path.lat, path.lng, path.alt_m))

    @cached_property
    def route(self) -> list[Waypoint]:
        route = list(self.commanded or timed_route(self.above_sea_level, self.climb_rate_mps))
        return [*route[:-1], replace(route[-1], on_ground=self.lands)]

    @property
    def times(self) -> list[str]:
        return [to_rfc3339(time_s) for time_s in self.trajectory.time_s.tolist()]

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def goes_straight_up(before: Waypoint, after: Waypoint) -> bool:
    return after.speed_mps is None and after.alt_m > before.alt_m


def goes_straight_down(before: Waypoint, after: Waypoint) -> bool:
    return after.speed_mps is None and after.alt_m < before.alt_m

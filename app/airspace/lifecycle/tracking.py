"""What an operator's positions have shown of an aircraft."""

from dataclasses import dataclass

from app.airspace.geodesy import Point


@dataclass(frozen=True)
class PositionReport:
    """`on_ground` is None when the operator did not say."""

    point: Point
    measured_s: float
    speed_mps: float | None = None
    track_deg: float | None = None
    on_ground: bool | None = None


@dataclass(frozen=True)
class Tracking:
    """`heard_s` is when the latest position arrived, and `flown` whether any was off the ground.

    The last three describe the unbroken run of positions outside the volumes, if there is one.
    """

    latest: PositionReport | None = None
    heard_s: float = 0.0
    flown: bool = False
    link_lost: bool = False
    astray_since_s: float | None = None
    astray_reports: int = 0
    deviation: str | None = None

    @property
    def on_ground(self) -> bool:
        return bool(self.latest and self.latest.on_ground)

    @property
    def in_the_air(self) -> PositionReport | None:
        """The latest position, if that showed the aircraft flying."""
        return self.latest if self.flown and not self.on_ground else None

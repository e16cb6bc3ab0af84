"""A route of the operator's own: waypoints without times."""

from dataclasses import dataclass

from app.airspace.altitudes import AltitudeReference

MAX_ACTIONS = 30


@dataclass(frozen=True, slots=True)
class Action:
    """A MAVLink camera, gimbal or payload command. A parameter of None is left unset."""

    command: int
    params: tuple[float | None, ...] = ()
    frame: int = 2

    def param(self, position: int) -> float:
        """Counted from 1, as in MAVLink; 0 where unset."""
        return (self.params[position - 1] if position <= len(self.params) else None) or 0.0


@dataclass(frozen=True, slots=True)
class Waypoint:
    """`speed_mps` is for the leg that arrives here (None: cruise); `hold_s` is spent here.

    `added` marks a point that Hexlane put in, to follow the terrain or to draw a turn.
    """

    lat: float
    lng: float
    alt_m: float
    altitude_reference: AltitudeReference = AltitudeReference.W84
    speed_mps: float | None = None
    hold_s: float = 0.0
    added: bool = False
    on_ground: bool = False
    actions: tuple[Action, ...] = ()

"""A route of the operator's own: waypoints without times."""

from dataclasses import dataclass

from app.airspace.altitudes import AltitudeReference


@dataclass(frozen=True, slots=True)
class Waypoint:
    """`speed_mps` is for the leg that arrives here (None: cruise); `hold_s` is spent here.

    `added` marks a point that Hexlane put in to follow the terrain, which the operator never gave.
    """

    lat: float
    lng: float
    alt_m: float
    altitude_reference: AltitudeReference = AltitudeReference.W84
    speed_mps: float | None = None
    hold_s: float = 0.0
    added: bool = False

"""What DJI's two kinds of mission file have in common."""

from dataclasses import dataclass, field

from app.airspace.route import Action
from app.airspace.volumes import LatLng
from app.formats.routes.path import Height
from app.formats.text import Element

NOTHING = Element("", {}, 0)
# A turn that begins further than this from its waypoint is worth a warning.
TIGHT_TURN_M = 10


@dataclass(frozen=True)
class DjiWaypoint:
    """`speed_mps` is for the leg that leaves it."""

    place: LatLng
    height: Height
    speed_mps: float | None
    hover_s: float
    line: int
    actions: list[Action] = field(default_factory=list)

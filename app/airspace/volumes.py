"""Volumes of airspace with exact outlines: F3548's Volume4D, in metres and seconds."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely

from app.airspace.arrays import Floats
from app.airspace.geodesy import WGS84, LocalPlane, Point

# Stand-ins for "from the ground" and "without a ceiling", in metres above the ellipsoid.
LOWEST_M = -1_000.0
HIGHEST_M = 100_000.0
# Any plane near an outline of this size still shows all of it.
MAX_OUTLINE_RADIUS_M = 2_000_000.0
_CIRCLE_EXCESS_M = 0.25

LatLng = tuple[float, float]
Ring = tuple[LatLng, ...]


@dataclass(frozen=True, slots=True)
class Circle:
    lat: float
    lng: float
    radius_m: float

    def __post_init__(self) -> None:
        if not 0 < self.radius_m <= MAX_OUTLINE_RADIUS_M:
            raise ValueError(
                f"a circle's radius must be above 0 and at most {MAX_OUTLINE_RADIUS_M:.0f} m"
            )

    @property
    def centre(self) -> Point:
        return Point(self.lat, self.lng)

    def polygon(self) -> "Polygon":
        """A polygon that contains the circle, and up to a 25 km radius exceeds it by 25 cm."""
        lat, lng = self.corners(self._sides)
        return Polygon(tuple(zip(lat.tolist(), lng.tolist(), strict=True)))

    def on(self, plane: LocalPlane) -> shapely.Polygon:
        return shapely.Polygon(plane.project(*self.corners(self._sides)))

    def corners(self, sides: int) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of a regular polygon that contains the circle."""
        reach_m = self.radius_m / math.cos(math.pi / sides)
        azimuths = 360 - np.arange(sides) * (360 / sides)
        each = np.ones(sides)
        lng, lat, _ = WGS84.fwd(self.lng * each, self.lat * each, azimuths, reach_m * each)
        return lat, lng

    @property
    def _sides(self) -> int:
        wanted = math.pi / math.acos(self.radius_m / (self.radius_m + _CIRCLE_EXCESS_M))
        return min(max(math.ceil(wanted), 16), 720)


@dataclass(frozen=True, slots=True)
class Polygon:
    """Rings of (lat, lng), not closed, wound either way, with great circles for edges."""

    ring: Ring
    holes: tuple[Ring, ...] = ()

    @classmethod
    def checked(cls, ring: Ring, holes: tuple[Ring, ...] = ()) -> Self:
        """From untrusted vertices. Drops repeated ones, and raises ValueError for a bad shape."""
        polygon = cls(_distinct(ring), tuple(map(_distinct, holes)))
        plane = LocalPlane.around(*zip(*polygon.ring, strict=True))
        shape = polygon.on(plane)
        if np.hypot(*shapely.get_coordinates(shape).T).max() > MAX_OUTLINE_RADIUS_M:
            raise ValueError(
                f"a polygon may be at most {2 * MAX_OUTLINE_RADIUS_M / 1000:.0f} km across"
            )
        if not shape.is_valid or shape.area < 1e-6:
            raise ValueError("a polygon's edges must enclose an area and not cross each other")
        return polygon

    @property
    def centre(self) -> Point:
        return LocalPlane.around(*zip(*self.ring, strict=True)).centre

    def polygon(self) -> Self:
        return self

    def on(self, plane: LocalPlane) -> shapely.Polygon:
        rings = [plane.project(*np.array(ring).T) for ring in (self.ring, *self.holes)]
        return shapely.Polygon(rings[0], rings[1:])


def _distinct(ring: Ring) -> Ring:
    if not all(-90 <= lat <= 90 and -180 <= lng <= 180 for lat, lng in ring):
        raise ValueError("a vertex must have a latitude within ±90 and a longitude within ±180")
    kept = tuple(vertex for index, vertex in enumerate(ring) if vertex != ring[index - 1])
    if len(kept) < 3:
        raise ValueError("a polygon needs three or more different vertices")
    return kept


Outline = Circle | Polygon


@dataclass(frozen=True, slots=True)
class Volume:
    """An outline, an altitude range above the ellipsoid and a time range. All bounds are closed."""

    outline: Outline
    lower_m: float
    upper_m: float
    start_s: float
    end_s: float

    def __post_init__(self) -> None:
        if not self.lower_m < self.upper_m:
            raise ValueError("a volume's lower altitude must be below its upper altitude")
        if not self.start_s < self.end_s:
            raise ValueError("a volume must start before it ends")

    @property
    def vertex_count(self) -> int:
        if isinstance(self.outline, Circle):
            return 1
        return sum(map(len, (self.outline.ring, *self.outline.holes)))

    def contains(self, point: Point, time_s: float) -> bool:
        return (
            self.start_s <= time_s <= self.end_s
            and self.lower_m <= point.alt_m <= self.upper_m
            and bool(shapely.intersects_xy(self.outline.on(LocalPlane(point.lat, point.lng)), 0, 0))
        )

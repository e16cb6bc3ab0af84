"""A corridor: a trajectory widened by its tolerances, as volumes that contain all of it.

Each piece of a leg becomes one volume. Its outline is what a regular octagon round the aircraft
sweeps along the piece.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from app.airspace.arrays import Bools, Floats, Ints
from app.airspace.cover import SCALE_ALLOWANCE, Margins, cover, cover_of_pieces
from app.airspace.cutting import MOST_PIECES, STILL_M, cut_leg
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid
from app.airspace.trajectory import Trajectory
from app.airspace.volumes import Polygon, Volume
from app.airspace.voxels import Voxels

if TYPE_CHECKING:
    from app.airspace.snapshot import Scope

# F3548's OiMaxVertices, for all of a flight's volumes together.
MAX_VERTICES = 10_000
MAX_LEGS = MAX_VERTICES // 4
CORNERS = 8
# How much further an octagon's corners are from its centre than its sides.
OCTAGON_REACH = 1 / math.cos(math.pi / 8)
_ROUND_END = OCTAGON_REACH * np.exp(1j * np.radians([-67.5, -22.5, 22.5, 67.5]))
_SQUARE_END = np.array([1 - 1j, 1 + 1j])
_COLUMNS = 4 + 2 * CORNERS
# A half, and an allowance for the difference between two planes.
_DIAGONAL_SHARE = 0.52

Shapes = NDArray[np.object_]


class TooBig(ValueError):
    """The flight would hold more than one reservation may."""


class TooManyVertices(TooBig):
    def __init__(self, why: str) -> None:
        super().__init__(
            f"{why}, so its volumes would have more than the {MAX_VERTICES:,} vertices that "
            "F3548 allows; split it into several flights"
        )


def check_size(trajectory: Trajectory) -> None:
    if len(trajectory) - 1 > MAX_LEGS:
        raise TooManyVertices(f"the flight has {len(trajectory) - 1:,} legs")


@dataclass(frozen=True, slots=True, eq=False)
class Corridors:
    """The volumes of any number of corridors, a row each.

    A row is the lower and upper altitude, the start, the end, and the latitude and longitude of
    eight corners, anticlockwise. A shorter ring repeats its last corner. All bounds are closed.
    """

    rows: Floats

    @classmethod
    def of(cls, volumes: Iterable[Volume] = ()) -> Self:
        rows = []
        for volume in volumes:
            ring = volume.outline.polygon().ring
            corners = (
                value for corner in ring + ring[-1:] * (CORNERS - len(ring)) for value in corner
            )
            rows.append((volume.lower_m, volume.upper_m, volume.start_s, volume.end_s, *corners))
        return cls(np.array(rows, dtype=float).reshape(len(rows), _COLUMNS))

    @classmethod
    def join(cls, *parts: "Corridors") -> Self:
        return cls(np.concatenate([np.empty((0, _COLUMNS)), *(part.rows for part in parts)]))

    @classmethod
    def from_bytes(cls, packed: bytes) -> Self:
        return cls(np.frombuffer(packed, "<f8").reshape(-1, _COLUMNS))

    def to_bytes(self) -> bytes:
        return self.rows.astype("<f8", copy=False).tobytes()

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Ints | Bools) -> Self:
        return type(self)(self.rows[which])

    @property
    def lower_m(self) -> Floats:
        return self.rows[:, 0]

    @property
    def upper_m(self) -> Floats:
        return self.rows[:, 1]

    @property
    def start_s(self) -> Floats:
        return self.rows[:, 2]

    @property
    def end_s(self) -> Floats:
        return self.rows[:, 3]

    def rings(self, plane: LocalPlane) -> Floats:
        """Shape (volumes, 8, 2)."""
        return plane.project(self.rows[:, 4::2], self.rows[:, 5::2])

    def outlines(self, plane: LocalPlane) -> Shapes:
        return np.asarray(shapely.polygons(self.rings(plane)))

    def volumes(self) -> tuple[Volume, ...]:
        corners = self.rows[:, 4::2].ravel().tolist(), self.rows[:, 5::2].ravel().tolist()
        rings = zip(*[zip(*corners, strict=True)] * CORNERS, strict=True)
        return tuple(
            Volume(Polygon(tuple(dict.fromkeys(ring)) if ring[-1] == ring[-2] else ring), *bounds)
            for ring, bounds in zip(rings, self.rows[:, :4].tolist(), strict=True)
        )

    def within(self, scope: "Scope") -> Self:
        """Without the volumes that are clearly of no concern to a flight inside the scope."""
        timely = self[(self.end_s >= scope.start_s) & (self.start_s <= scope.end_s)]
        # Corners 1 and 5 are a ring's longest diagonal, which spares projecting the other six.
        ends = scope.plane.project(timely.rows[:, 6::8], timely.rows[:, 7::8])
        middles, steps = (ends[:, 0] + ends[:, 1]) / 2, ends[:, 1] - ends[:, 0]
        radius_m = _DIAGONAL_SHARE * np.hypot(steps[:, 0], steps[:, 1])
        from_s, until_s = scope.times_s(middles, radius_m)
        near = scope.distances_m(middles) <= scope.reach_m + radius_m
        return timely[near & (timely.end_s >= from_s) & (timely.start_s <= until_s)]

    def crossings(self, outlines: Shapes, bounds: Floats, plane: LocalPlane) -> tuple[Ints, Ints]:
        """Pairs of one of these and one of the shapes that share a point in space, at any time.

        Each row of `bounds` begins with a shape's lower and upper altitude.
        """
        theirs, mine = shapely.STRtree(self.outlines(plane)).query(outlines, "intersects")
        level = (self.lower_m[mine] <= bounds[theirs, 1]) & (
            bounds[theirs, 0] <= self.upper_m[mine]
        )
        return mine[level], theirs[level]


@dataclass(frozen=True, eq=False)
class Pieces:
    """A trajectory, cut as finely as F3548's limit on vertices allows.

    Piece `i` lies on leg `legs[i]`, and is flown from `marks_s[i]` to `marks_s[i + 1]`.
    """

    trajectory: Trajectory
    margins: Margins
    coarseness: float
    legs: Ints
    marks_s: Floats

    @classmethod
    # A plan is cut when it is tested, and again when it is reserved.
    @lru_cache(4)
    def of(cls, trajectory: Trajectory, margins: Margins) -> Self:
        """For margins that have tolerances. Raises TooManyVertices."""
        check_size(trajectory)
        times_s, moving = trajectory.time_s.tolist(), (trajectory.leg_lengths_m > STILL_M).tolist()
        legs = list(
            zip(pairwise(times_s), pairwise(trajectory.alt_m.tolist()), moving, strict=True)
        )
        # Octagons if each leg can have one of them, and otherwise rectangles.
        most = MAX_VERTICES // (CORNERS if 2 * len(legs) <= MAX_LEGS else 4)
        shares, coarseness = np.empty(MOST_PIECES + 1), 1.0
        while True:
            owners, marks_s = [], []
            for leg, ((from_s, to_s), (from_m, to_m), moves) in enumerate(legs):
                span_s = to_s - from_s
                count = cut_leg(span_s, to_m - from_m, moves, margins.hold_s, coarseness, shares)
                owners += [leg] * count
                marks_s += [from_s + share * span_s for share in shares[:count].tolist()]
            if len(owners) <= most:
                marks_s.append(times_s[-1])
                return cls(trajectory, margins, coarseness, np.array(owners), np.array(marks_s))
            coarseness *= 2

    @property
    def are_square(self) -> bool:
        return CORNERS * len(self.legs) > MAX_VERTICES

    def corridor(self) -> Corridors:
        path = self.trajectory
        plane, xy = path.on_its_plane
        steps = np.diff(xy @ np.array([1, 1j]))
        heading = np.exp(1j * np.angle(np.where(np.abs(steps) > STILL_M, steps, 1)))
        place = plane.project_vectors(path.vectors_at(self.marks_s)) @ np.array([1, 1j])
        end = (_SQUARE_END if self.are_square else _ROUND_END) * self._radius_m
        cap = end * heading[self.legs, None]
        corners = np.hstack([place[1:, None] + cap, place[:-1, None] - cap])
        corners = corners.take(np.arange(CORNERS), axis=1, mode="clip")
        lat, lng = plane.unproject(np.stack([corners.real, corners.imag], axis=-1))
        rows = np.empty((len(self.legs), _COLUMNS))
        rows[:, :4], rows[:, 4::2], rows[:, 5::2] = self.bounds, lat.round(8), lng.round(8)
        return Corridors(rows)

    def cover(self, grid: Grid) -> Voxels:
        """Voxels that contain every point of every volume."""
        return cover_of_pieces(self.trajectory, self.marks_s, self.bounds, self.reach_m, grid)

    @property
    def reach_m(self) -> float:
        """How far a volume's corners are from its piece."""
        return self._radius_m * (math.sqrt(2) if self.are_square else OCTAGON_REACH)

    @property
    def _radius_m(self) -> float:
        assert self.margins.tolerances
        # The millimetres are for the rounding of the corners.
        return self.margins.tolerances.horizontal_m * SCALE_ALLOWANCE + 0.002

    @cached_property
    def bounds(self) -> Floats:
        """Each volume's altitudes and times, rounded outwards to millimetres and milliseconds."""
        path, tolerances, marks_s = self.trajectory, self.margins.tolerances, self.marks_s
        assert tolerances
        alt_m = np.interp(marks_s, path.time_s, path.alt_m)
        flown_s = np.maximum(marks_s - (self.margins.airborne_since_s or path.start_s), 0)
        either_way_s = tolerances.time_s + tolerances.time_growth * flown_s
        bounds = np.empty((len(self.legs), 4))
        bounds[:, 0] = np.minimum(alt_m[:-1], alt_m[1:]) - tolerances.vertical_m
        bounds[:, 1] = np.maximum(alt_m[:-1], alt_m[1:]) + tolerances.vertical_m
        bounds[:, 2], bounds[:, 3] = (marks_s - either_way_s)[:-1], (marks_s + either_way_s)[1:]
        outwards = np.array([-1_000, 1_000, -1_000, 1_000])
        rounded: Floats = np.ceil(bounds * outwards) / outwards
        return rounded


def held_voxels(trajectory: Trajectory, grid: Grid, margins: Margins) -> Voxels:
    """The voxels of a flight that holds either a corridor or whole cells."""
    if margins.tolerances is None:
        return cover(trajectory, grid, margins)
    return Pieces.of(trajectory, margins).cover(grid)

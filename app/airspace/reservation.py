"""The airspace that an intent asks for: a corridor, whole cells, or volumes filed as such."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from app.airspace.corridor import MAX_VERTICES as MAX_VERTICES
from app.airspace.corridor import Corridors, Pieces, TooBig, TooManyVertices, check_size
from app.airspace.cover import LONGEST_LEG_M, TICK_S, Margins, touched, with_margins
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid
from app.airspace.trajectory import Trajectory
from app.airspace.volumes import Polygon, Volume
from app.airspace.voxels import Voxels

# The most voxels that `check_holdable` lets a flight ask for, by its estimate.
MAX_VOXELS = 60_000
# F3548 counts touching as a conflict, so volumes stop this far short of the cover's border.
_INSET_M = 0.02
# Pieces are joined into one volume while that costs at most the first share of the time margin;
# or the second, where there would be too many vertices otherwise.
_MARGIN_SHARES_GIVEN_UP = (0.25, 0.9)
# Where a volume's corners lie round each end of its piece, in degrees from straight ahead.
_ROUNDED_END = (-88, -30, 30, 88)
_BLUNT_END = (-80, 80)


@dataclass(frozen=True, slots=True, eq=False)
class Reservation:
    """What is held depends on the kind of reservation.

    A corridor holds its `volumes`, and its `voxels` contain them, to find who is near. A flight
    with no tolerances holds its `voxels`, and its `volumes` describe it to other USSs. Without a
    trajectory, the volumes are held as they were filed.
    """

    volumes: tuple[Volume, ...]
    trajectory: Trajectory | None = None
    voxels: Voxels = field(default_factory=Voxels.of)
    margins: Margins = field(default_factory=Margins)
    # `corridor`, once it has been worked out.
    _corridor: list[Corridors] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def along(cls, trajectory: Trajectory, grid: Grid, margins: Margins) -> Self:
        """Raises TooBig."""
        if margins.tolerances:
            pieces = Pieces.of(trajectory, margins)
            corridor = pieces.corridor()
            reservation = cls(corridor.volumes(), trajectory, pieces.cover(grid), margins)
            reservation._corridor.append(corridor)
            return reservation
        check_size(trajectory)
        visits = touched(trajectory, grid)
        volumes = _volumes(trajectory.subdivided(LONGEST_LEG_M), visits, grid, margins.hold_s)
        return cls(volumes, trajectory, with_margins(visits, margins), margins)

    @property
    def holds(self) -> Literal["corridor", "cells"]:
        return self.margins.holds

    @property
    def corridor(self) -> Corridors:
        """The volumes of a flight that holds a corridor; none for any other."""
        if not self._corridor:
            self._corridor.append(Corridors.of(self.volumes if self.margins.tolerances else ()))
        return self._corridor[0]

    @property
    def filed_volumes(self) -> tuple[Volume, ...]:
        """The volumes that are held as such."""
        return self.volumes if self.trajectory is None else ()

    @property
    def start_s(self) -> float:
        return min(volume.start_s for volume in self.volumes)

    @property
    def end_s(self) -> float:
        return max(volume.end_s for volume in self.volumes)


def check_holdable(trajectory: Trajectory, grid: Grid, margins: Margins) -> None:
    """Raises TooBig, from the lengths of the legs alone and before anything is built."""
    check_size(trajectory)
    spacing_m, lengths_m = grid.spacing_m(trajectory.point(0)), trajectory.leg_lengths_m
    across = 1.3 + 2 * margins.rings + 2 * margins.horizontal_m(grid) / spacing_m
    thick = 1 + 2 * margins.vertical_m(grid) / grid.layer_height_m
    along = lengths_m.sum() / spacing_m
    climbed = np.abs(np.diff(trajectory.alt_m)).sum() / grid.layer_height_m
    if (voxels := across * (along * thick + climbed * across)) > MAX_VOXELS:
        raise TooBig(
            f"the flight would hold about {voxels:,.0f} voxels, and the limit is {MAX_VOXELS:,}; "
            "make it shorter, flatter or narrower, or split it into several flights"
        )
    # Whole cells are described by a volume or more for each cell and each layer on the way.
    if margins.tolerances is None and 4 * (along + climbed) > MAX_VERTICES:
        raise TooManyVertices(f"the flight passes {along + climbed:,.0f} cells and layers")


def _volumes(path: Trajectory, visits: Voxels, grid: Grid, hold_s: float) -> tuple[Volume, ...]:
    """For whole cells: volumes that contain the trajectory and lie strictly inside its cover."""
    for share in _MARGIN_SHARES_GIVEN_UP:
        pieces = list(_pieces(path.time_s.tolist(), visits, hold_s * share))
        if 2 * len(_BLUNT_END) * len(pieces) <= MAX_VERTICES:
            break
    else:
        raise TooManyVertices(f"the flight's whole cells take {len(pieces):,} volumes to describe")
    lat, lng, alt_m = path.positions_at([path.start_s, *(end_s for end_s, _, _ in pieces)])
    plane = LocalPlane.around(lat, lng)
    place = plane.project(lat, lng) @ np.array([1, 1j])

    step = np.diff(place)
    heading = np.exp(1j * np.angle(np.where(np.abs(step) > 1e-3, step, 1)))[:, None]
    end = _ROUNDED_END if 2 * len(_ROUNDED_END) * len(pieces) <= MAX_VERTICES else _BLUNT_END
    cap = (grid.horizontal_separation_m / 2 - _INSET_M) * np.exp(1j * np.radians(end)) * heading
    corners = np.hstack([place[1:, None] + cap, place[:-1, None] - cap])
    ring_lat, ring_lng = plane.unproject(np.stack([corners.real, corners.imag], axis=-1))

    half_m = grid.vertical_separation_m / 2 - _INSET_M
    return tuple(
        Volume(
            Polygon(tuple(zip(lats, lngs, strict=True))),
            round(min(from_m, to_m) - half_m, 3),
            round(max(from_m, to_m) + half_m, 3),
            round(all_entered_s - hold_s - TICK_S / 2, 4),
            round(first_left_s + hold_s + TICK_S / 2, 4),
        )
        for (_, all_entered_s, first_left_s), lats, lngs, from_m, to_m in zip(
            pieces,
            ring_lat.round(9).tolist(),
            ring_lng.round(9).tolist(),
            alt_m[:-1].tolist(),
            alt_m[1:].tolist(),
            strict=True,
        )
    )


def _pieces(
    knots_s: Sequence[float], visits: Voxels, slack_s: float
) -> Iterator[tuple[float, float, float]]:
    """Cut the flight at its points, and wherever it enters or leaves a voxel too far from a cut.

    Yields when each piece ends, when it enters its last voxel, and when it leaves its first. All
    of the piece's voxels are held from the second of those, less the margin, to the third, plus it.
    """
    entries_s, exits_s = sorted(visits.start_s.tolist()), sorted(visits.end_s.tolist())

    def first_after(times_s: Sequence[float], time_s: float) -> float:
        index = bisect_right(times_s, time_s)
        return times_s[index] if index < len(times_s) else knots_s[-1]

    start_s = knots_s[0]
    while start_s < knots_s[-1]:
        left_s = first_after(exits_s, start_s)
        # No entry may follow an exit, or a climb's prism would pair a cell with a layer not held.
        entries_until_s = min(start_s + slack_s, left_s)
        too_late_s = first_after(entries_s, entries_until_s)
        end_s = min(first_after(knots_s, start_s), too_late_s, left_s + slack_s)
        entered_s = entries_s[bisect_right(entries_s, min(entries_until_s, end_s)) - 1]
        yield end_s, max(entered_s, start_s), min(left_s, end_s)
        start_s = end_s

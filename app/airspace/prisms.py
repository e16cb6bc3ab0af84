"""Volumes, corridors and voxels in the one form in which they are compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import h3.api.basic_int as h3
import numpy as np

from app.airspace.arrays import Bools, Floats, Ints
from app.airspace.corridor import Corridors
from app.airspace.cover import TICK_S
from app.airspace.geodesy import EARTH_RADIUS_M, SPHERE_ALLOWANCE, LocalPlane, vectors_to_latlng
from app.airspace.grid import Grid
from app.airspace.outlines import Outlines
from app.airspace.volumes import Circle, Polygon, Volume
from app.airspace.voxels import Voxels

# Outlines within this angle of their middle, about 1,000 km, are compared on one plane.
WIDEST_GROUP = 0.16


@dataclass(frozen=True, slots=True, eq=False)
class Prisms:
    """A row of `bounds` is a lower and upper altitude, a start and an end, all closed.

    `outline` is each prism's index among `outlines`, which several may share.
    """

    bounds: Floats
    outline: Ints
    outlines: Outlines

    @classmethod
    def of(cls, volumes: Sequence[Volume]) -> Self:
        bounds = np.array([(v.lower_m, v.upper_m, v.start_s, v.end_s) for v in volumes], float)
        # The spells of one zone are one object, whose vertices are then converted once.
        distinct = {id(volume.outline): volume.outline for volume in volumes}
        index = {key: number for number, key in enumerate(distinct)}
        outline = np.array([index[id(volume.outline)] for volume in volumes], dtype=np.int64)
        return cls(bounds.reshape(-1, 4), outline, Outlines.of(list(distinct.values())))

    @classmethod
    def of_corridors(cls, corridors: Corridors) -> Self:
        rows = corridors.rows
        outlines = Outlines.of_rings(rows[:, 4::2], rows[:, 5::2])
        return cls(rows[:, :4], np.arange(len(rows)), outlines)

    @classmethod
    def of_voxels(cls, voxels: Voxels, grid: Grid) -> Self:
        """A voxel's ceiling and its end are not its own. A volume keeps a tick before its start."""
        cells, outline = np.unique(voxels.cell, return_inverse=True)
        hexagons = [Polygon(h3.cell_to_boundary(cell)) for cell in cells.tolist()]
        lower_m = voxels.layer * grid.layer_height_m
        bounds = (
            lower_m,
            np.nextafter(lower_m + grid.layer_height_m, -np.inf),
            np.nextafter(voxels.start_s - TICK_S, np.inf),
            np.nextafter(voxels.end_s, -np.inf),
        )
        return cls(np.column_stack(bounds), outline, Outlines.of(hexagons))

    def __len__(self) -> int:
        return len(self.outline)

    def __getitem__(self, which: Ints | Bools) -> Self:
        return type(self)(self.bounds[which], self.outline[which], self.outlines)

    def caps(self, which: Ints) -> tuple[Floats, Floats]:
        """For each of these, the centre and the angle of a circle round it on the unit sphere."""
        boxes, outline = self.outlines.boxes, self.outline[which]
        return boxes.centre[outline], boxes.radius[outline]

    def cap(self, which: Ints) -> tuple[Floats, float]:
        """One circle round all of these."""
        centres, radii = self.caps(which)
        middle = centres.min(axis=0) + centres.max(axis=0)
        size = np.linalg.norm(middle)
        middle = middle / size if size > 1e-3 else centres[0]
        return middle, float((angles(centres, middle) + radii).max())

    def halves(self, which: Ints) -> list[Ints]:
        """Divided in the dimension, of space or time, in which they lie furthest apart."""
        centres, radii = self.caps(which)
        lows, highs = self.bounds[which, 0::2], self.bounds[which, 1::2]
        places = np.hstack([centres / (2 * radii.mean()), lows / (highs - lows).mean(axis=0)])
        order = np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")
        return [np.sort(half) for half in np.array_split(which[order], 2)]


def angles(vectors: Floats, to: Floats) -> Floats:
    chords = np.linalg.norm(vectors - to, axis=1)
    return np.asarray(2 * np.arcsin(np.minimum(chords / 2, 1)))


def extents(volumes: Sequence[Volume], most: int = 32) -> list[Volume]:
    """Volumes that contain all of these: at most so many, unless they lie very far apart."""
    if len(volumes) <= most:
        return list(volumes)
    prisms, found = Prisms.of(volumes), []
    groups = [(np.arange(len(volumes)), most)]
    while groups:
        which, share = groups.pop()
        middle, radius = prisms.cap(which)
        # Dividing is no use once the group is hardly wider than one of its members.
        worth_it = share > 1 and radius > 1.25 * prisms.caps(which)[1].max()
        if len(which) == 1:
            found.append(volumes[which[0]])
        elif worth_it or radius > WIDEST_GROUP:
            groups += [(half, share // 2) for half in prisms.halves(which)]
        else:
            lat, lng = map(float, vectors_to_latlng(middle))
            circle = Circle(lat, lng, radius * EARTH_RADIUS_M * SPHERE_ALLOWANCE)
            lows, highs = prisms.bounds[which].min(0).tolist(), prisms.bounds[which].max(0).tolist()
            found.append(Volume(circle, lows[0], highs[1], lows[2], highs[3]))
    return found


def span_m(volumes: Sequence[Volume]) -> float:
    """How far the volumes extend from west to east or from south to north, whichever is more."""
    outlines, centre = Prisms.of(volumes).outlines, volumes[0].outline.centre
    xy = LocalPlane(centre.lat, centre.lng).project_vectors(outlines.vectors)
    radius_m = np.repeat(outlines.radius_m, np.diff(outlines.starts))[:, None]
    return float(((xy + radius_m).max(axis=0) - (xy - radius_m).min(axis=0)).max())

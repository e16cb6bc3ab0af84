"""Who holds airspace, and where and when two claims on it meet."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self
from uuid import UUID

import numpy as np
import shapely

from app.airspace.arrays import Ints
from app.airspace.cover import TICK_S
from app.airspace.geodesy import WGS84, LocalPlane
from app.airspace.grid import Grid, cell_centre, cell_tree
from app.airspace.volumes import Circle, LatLng, Outline, Volume
from app.airspace.voxels import Voxel, Voxels
from app.airspace.zones import Restriction


class HolderKind(StrEnum):
    INTENT = "intent"
    CONSTRAINT = "constraint"
    PEER_INTENT = "peer_intent"
    PEER_CONSTRAINT = "peer_constraint"


@dataclass(frozen=True, slots=True)
class Holder:
    """A flight has a priority; a zone has a restriction, and may have a name and an identifier.

    As the holder of its off-nominal volumes, a flight blocks every priority.
    """

    kind: HolderKind
    id: UUID
    priority: int = 0
    restriction: Restriction | None = None
    name: str | None = None
    identifier: str | None = None
    off_nominal: bool = False


@dataclass(frozen=True, slots=True)
class Claimant:
    """An intent, as far as that decides what stands in its way."""

    id: UUID
    priority: int = 0
    authorisations: tuple[str, ...] = ()
    # Its snapshots also hold the airborne flights that it would be entitled to displace.
    spares_airborne: bool = False

    def is_blocked_by(self, holder: Holder) -> bool:
        match holder.restriction:
            case None:
                outranks = holder.off_nominal or holder.priority >= self.priority
                return outranks and holder.id != self.id
            case Restriction.AUTHORISATION_REQUIRED:
                return {holder.identifier, str(holder.id)}.isdisjoint(self.authorisations)
            case _:
                return holder.restriction is Restriction.PROHIBITED


@dataclass(frozen=True, slots=True)
class Conflict:
    """A place that someone wants and a holder has, and the time for which the holder has it."""

    holder: Holder
    lat: float
    lng: float
    lower_m: float
    upper_m: float
    start_s: float
    end_s: float
    cell: int | None = None

    @classmethod
    def in_voxel(cls, holder: Holder, voxel: Voxel, grid: Grid) -> Self:
        centre, lower_m = cell_centre(voxel.cell), voxel.layer * grid.layer_height_m
        upper_m = lower_m + grid.layer_height_m
        return cls(
            holder, centre.lat, centre.lng, lower_m, upper_m, voxel.start_s, voxel.end_s, voxel.cell
        )

    @classmethod
    def between(cls, holder: Holder, held: Volume, wanted: Volume) -> Self:
        """For two volumes that are known to meet."""
        return cls(
            holder,
            *_shared_place(held.outline, wanted.outline),
            max(held.lower_m, wanted.lower_m),
            min(held.upper_m, wanted.upper_m),
            held.start_s,
            held.end_s,
        )


@dataclass(frozen=True, slots=True, eq=False)
class Meeting:
    """The first conflict with one holder, and all that is wanted of that holder's airspace.

    Those are the claimant's own `volumes`, and its own `voxels` where whole cells decide.
    """

    conflict: Conflict
    volumes: tuple[Volume, ...]
    voxels: Voxels

    @property
    def start_s(self) -> float:
        return min(part.start_s for part in self._parts)

    @property
    def end_s(self) -> float:
        return max(part.end_s for part in self._parts)

    @property
    def _parts(self) -> tuple[Volume | Voxel, ...]:
        return (*self.volumes, *self.voxels)


def _shared_place(one: Outline, other: Outline) -> LatLng:
    """The point of one outline that is nearest to the other, or to the other's centre."""
    if isinstance(one, Circle) and isinstance(other, Circle):
        azimuth, _, apart_m = WGS84.inv(one.lng, one.lat, other.lng, other.lat)
        lng, lat, _ = WGS84.fwd(one.lng, one.lat, azimuth, min(apart_m, one.radius_m))
        return lat, lng
    if isinstance(one, Circle):
        one, other = other, one
    if isinstance(other, Circle):
        plane = LocalPlane(other.lat, other.lng)
        line = shapely.shortest_line(shapely.Point(0, 0), one.on(plane))
    else:
        plane = LocalPlane(*other.ring[0])
        line = shapely.shortest_line(other.on(plane), one.on(plane))
    lats, lngs = plane.unproject(shapely.get_coordinates(line)[1])
    return float(lats), float(lngs)


def voxels_in(volume: Volume, voxels: Voxels, grid: Grid) -> Ints:
    """Indices of the voxels that share a point with the volume."""
    rows = np.flatnonzero(
        (voxels.start_s < volume.end_s + TICK_S)
        & (voxels.end_s > volume.start_s)
        & (voxels.layer >= grid.layer_at(volume.lower_m))
        & (voxels.layer <= grid.layer_at(volume.upper_m))
    )
    if not len(rows):
        return rows
    cells, inverse = np.unique(voxels.cell[rows], return_inverse=True)
    centre = cell_centre(int(cells[0]))
    plane = LocalPlane(centre.lat, centre.lng)
    outline = volume.outline.on(plane)
    shapely.prepare(outline)
    return rows[np.isin(inverse, cell_tree(cells, plane).query(outline, "intersects"))]

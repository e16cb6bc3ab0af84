"""Who holds airspace, and where and when two claims on it meet."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self
from uuid import UUID

import numpy as np
import shapely
from shapely.ops import nearest_points

from app.airspace.arrays import Ints
from app.airspace.cover import TICK_S
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid, cell_centre, cell_tree
from app.airspace.volumes import Volume
from app.airspace.voxels import Voxel, Voxels
from app.airspace.zones import Restriction


class HolderKind(StrEnum):
    INTENT = "intent"
    CONSTRAINT = "constraint"
    PEER_INTENT = "peer_intent"
    PEER_CONSTRAINT = "peer_constraint"


@dataclass(frozen=True, slots=True)
class Holder:
    """An intent has a priority; a constraint has a restriction, and may have the other two."""

    kind: HolderKind
    id: UUID
    priority: int = 0
    restriction: Restriction | None = None
    name: str | None = None
    identifier: str | None = None


@dataclass(frozen=True, slots=True)
class Claimant:
    """An intent, as far as that decides what stands in its way."""

    id: UUID
    priority: int = 0
    authorisations: tuple[str, ...] = ()

    def is_blocked_by(self, holder: Holder) -> bool:
        match holder.restriction:
            case None:
                return holder.id != self.id and holder.priority >= self.priority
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
        centre = wanted.outline.centre
        plane = LocalPlane(centre.lat, centre.lng)
        place, _ = nearest_points(wanted.outline.on(plane), held.outline.on(plane))
        lat, lng = plane.unproject([place.x, place.y])
        return cls(
            holder,
            float(lat),
            float(lng),
            max(held.lower_m, wanted.lower_m),
            min(held.upper_m, wanted.upper_m),
            held.start_s,
            held.end_s,
        )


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

"""What an altitude is measured from, the ground, and the heights that a flight may cruise at."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid

FOOT_M = 0.3048


class AltitudeReference(StrEnum):
    W84 = "W84"
    AMSL = "AMSL"
    TAKEOFF = "TAKEOFF"
    AGL = "AGL"


@dataclass(frozen=True, slots=True, eq=False)
class Terrain:
    """Ground heights above the ellipsoid on a lattice of the plane. NaN is unknown ground.

    Each pixel holds the lowest and the highest ground within it. Pixel `[row, column]` spans
    `step_m` east and north of `(west_m + column * step_m, south_m + row * step_m)`.
    """

    plane: LocalPlane
    west_m: float
    south_m: float
    step_m: float
    lowest_m: Floats
    highest_m: Floats

    def ground_m(self, lat: ArrayLike, lng: ArrayLike) -> tuple[Floats, Floats]:
        """The lowest and highest ground in the pixel under each position."""
        pixel = (self.plane.project(lat, lng) - (self.west_m, self.south_m)) // self.step_m
        known = np.asarray(((pixel >= 0) & (pixel < self.lowest_m.shape[::-1])).all(axis=-1))
        index = np.where(known[..., None], pixel, 0).astype(int)
        row, column = index[..., 1], index[..., 0]
        return (
            np.where(known, self.lowest_m[row, column], np.nan),
            np.where(known, self.highest_m[row, column], np.nan),
        )


def pixel_corners(nodes: Floats) -> Floats:
    """From values at a lattice's nodes, the four round each pixel, along a new first axis."""
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, :-1], nodes[1:, 1:]])


@dataclass(frozen=True, slots=True)
class AltitudeRange:
    """Where a flight may cruise: above the ellipsoid, or with `terrain`, above the ground."""

    min_m: float
    max_m: float
    terrain: Terrain | None = None

    def limits_m(self, lat: ArrayLike, lng: ArrayLike) -> tuple[Floats, Floats]:
        """Floor and ceiling above the ellipsoid at each position; NaN over unknown ground."""
        if self.terrain is None:
            return np.full(np.shape(lat), self.min_m), np.full(np.shape(lat), self.max_m)
        lowest_m, highest_m = self.terrain.ground_m(lat, lng)
        return highest_m + self.min_m, lowest_m + self.max_m

    @property
    def extremes_m(self) -> tuple[float, float]:
        """The lowest floor and the highest ceiling anywhere, above the ellipsoid."""
        if self.terrain is None:
            return self.min_m, self.max_m
        return (
            float(np.nanmin(self.terrain.highest_m)) + self.min_m,
            float(np.nanmax(self.terrain.lowest_m)) + self.max_m,
        )

    def cruise_levels_m(self, grid: Grid) -> dict[int, float]:
        """For each usable layer, lowest first, the allowed altitude nearest to its middle.

        A level so near its layer's edge that it would hold two layers is offered only when the
        range has no better one. Over terrain, check each level against `limits_m` as well.
        """
        floor_m, ceiling_m = self.extremes_m
        height_m = grid.layer_height_m
        first = grid.layer_at(floor_m)
        levels_m = {
            layer: min(max((layer + 0.5) * height_m, floor_m), ceiling_m)
            for layer in range(first, max(math.ceil(ceiling_m / height_m), first + 1))
        }
        room_m = max(height_m - grid.vertical_separation_m, 0) / 2
        snug = {k: m for k, m in levels_m.items() if abs(m - (k + 0.5) * height_m) <= room_m}
        return snug or levels_m

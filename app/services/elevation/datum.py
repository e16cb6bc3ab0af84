"""Sea level and the ground: what altitudes are measured from, other than the ellipsoid."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import FilePath

from app.airspace.altitudes import Terrain, pixel_corners
from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane
from app.services.elevation.geoid import Geoid, find_grid
from app.services.elevation.tiles import mosaic_path
from app.services.errors import Invalid
from app.services.settings import EnvironmentSettings, Settings
from app.store.errors import SetupFailed

if TYPE_CHECKING:
    from app.services.elevation.rasters import HeightRaster

T = TypeVar("T")
Bounds = tuple[float, float, float, float]
_STEP_RANGE_M = (15, 30)
_NO_GRID = "the EGM96 grid is missing; install the package proj-data, or set HEXLANE_GEOID"


class GeoidSettings(EnvironmentSettings):
    geoid: FilePath | None = None


class Datum:
    """Takes numbers or arrays. Heights are in metres above the ellipsoid unless named otherwise."""

    def __init__(self, terrain: Path | None = None, geoid: Path | None = None) -> None:
        """Raises SetupFailed for a file that cannot serve."""
        self._terrain_path, self._geoid_path = terrain, geoid
        self._given_geoid = _load("HEXLANE_GEOID", Geoid, geoid) if geoid else None
        self._raster = self._open_terrain(terrain) if terrain else None
        self._awaited: Path | None = None

    @classmethod
    def of(cls, settings: Settings) -> Self:
        datum = cls(settings.terrain, GeoidSettings().geoid)
        if not settings.terrain:
            datum._awaited = mosaic_path(settings.data_dir).absolute()
            _ = datum.raster
        return datum

    @property
    def raster(self) -> "HeightRaster | None":
        """The terrain. Tiles that are added to the data folder are used from the next request."""
        if self._raster is None and self._awaited and self._awaited.is_file():
            self._raster = self._open_terrain(self._awaited)
            self._terrain_path = self._awaited
        return self._raster

    @property
    def paths(self) -> tuple[Path | None, Path | None]:
        """The arguments that make the same datum in another process."""
        return self._terrain_path if self.raster else None, self._geoid_path

    def to_amsl(self, lat: ArrayLike, lng: ArrayLike, alt_m: ArrayLike) -> Floats:
        return np.asarray(np.subtract(alt_m, self.sea_level_m(lat, lng)))

    def from_amsl(self, lat: ArrayLike, lng: ArrayLike, amsl_m: ArrayLike) -> Floats:
        return np.asarray(np.add(amsl_m, self.sea_level_m(lat, lng)))

    def sea_level_m(self, lat: ArrayLike, lng: ArrayLike) -> Floats:
        """Raises Invalid on a server without the EGM96 grid."""
        if self.geoid is None:
            raise Invalid("no_geoid", f"This server can convert no altitude from W84: {_NO_GRID}.")
        return self.geoid.height_m(lat, lng)

    def ground_m(self, lat: ArrayLike, lng: ArrayLike) -> Floats:
        """NaN where the ground is unknown, which without a terrain file is everywhere."""
        if self.raster is None:
            return np.full(np.shape(lat), np.nan)
        heights_m = self.raster.at(np.ravel(lat), np.ravel(lng)).reshape(np.shape(lat))
        return heights_m if self.raster.is_ellipsoidal else self.from_amsl(lat, lng, heights_m)

    def level_or_ground_m(self, lat: Floats, lng: Floats, elevation_m: float | None) -> Floats:
        """Level ground at this height above sea level, or with None, the terrain."""
        if elevation_m is None:
            return self.ground_m(lat, lng)
        return self.from_amsl(lat, lng, elevation_m)

    def terrain(self, plane: LocalPlane, bounds_m: Bounds, most_pixels: int) -> Terrain:
        """The ground in a box of the plane (west, south, east, north), from the terrain file."""
        assert self.raster
        west_m, south_m, east_m, north_m = bounds_m
        size_m = np.array([east_m - west_m, north_m - south_m])
        finest_m = np.clip(self.raster.pixel_m / 2, *_STEP_RANGE_M)
        step_m = float(max(finest_m, np.sqrt(size_m.prod() / most_pixels)))
        x_m, y_m = (step_m * np.arange(count + 2) for count in size_m // step_m)
        lat, lng = plane.unproject(np.stack(np.meshgrid(west_m + x_m, south_m + y_m), axis=-1))
        extremes_m = self.raster.within(lat, lng)
        if not self.raster.is_ellipsoidal:
            sea_level_m = pixel_corners(self.sea_level_m(lat, lng))
            extremes_m += sea_level_m.min(axis=0), sea_level_m.max(axis=0)
        return Terrain(plane, west_m, south_m, step_m, *extremes_m)

    @cached_property
    def geoid(self) -> Geoid | None:
        if self._given_geoid:
            return self._given_geoid
        return _load("The EGM96 grid", Geoid, path) if (path := find_grid()) else None

    def _open_terrain(self, path: Path) -> "HeightRaster":
        from app.services.elevation.rasters import HeightRaster

        raster = _load("HEXLANE_TERRAIN", HeightRaster, path)
        if not raster.is_ellipsoidal and self.geoid is None:
            raise SetupFailed(f"HEXLANE_TERRAIN holds heights above sea level, and {_NO_GRID}")
        return raster


def _load(setting: str, reader: Callable[[Path], T], path: Path) -> T:
    try:
        return reader(path)
    except ValueError as error:
        raise SetupFailed(f"{setting}: cannot use {path}: {error}") from error

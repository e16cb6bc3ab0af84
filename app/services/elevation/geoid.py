"""The EGM96 geoid, from the grid that PROJ distributes and that comes with PostGIS."""

import struct
import sys
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from app.airspace.arrays import Floats

_NAMES = ("us_nga_egm96_15.tif", "egm96_15.gtx")
_PREFIXES = (sys.prefix, "/usr", "/usr/local", "/opt/homebrew", "/opt/local")
_GTX_HEADER = struct.Struct(">4d2i")
_NOT_A_GRID = "it is not a GTX or GeoTIFF grid"
# Heights from the north, the west and north of their first, and the step.
_Grid = tuple[Floats, float, float, float]


def find_grid() -> Path | None:
    folders = (Path(prefix, "share/proj") for prefix in _PREFIXES)
    paths = (folder / name for folder in folders for name in _NAMES)
    return next((path for path in paths if path.is_file()), None)


def _read_gtx(path: Path) -> _Grid:
    """A header and rows from the south. GDAL could read it, but takes 35 MB in each worker."""
    try:
        content = path.read_bytes()
        south_deg, west_deg, step_deg, _, rows, columns = _GTX_HEADER.unpack_from(content)
        heights_m = np.frombuffer(content, ">f4", offset=_GTX_HEADER.size).reshape(rows, columns)
    except (OSError, struct.error, ValueError) as error:
        raise ValueError(_NOT_A_GRID) from error
    if not (step_deg > 0 and heights_m.size):
        raise ValueError(_NOT_A_GRID)
    return heights_m[::-1], west_deg, south_deg + (rows - 1) * step_deg, step_deg


def _read_raster(path: Path) -> _Grid:
    import rasterio

    try:
        with rasterio.open(path) as file:
            west_deg, north_deg = file.xy(0, 0)
            return file.read(1) * file.scales[0] + file.offsets[0], west_deg, north_deg, file.res[0]
    except rasterio.errors.RasterioError as error:
        raise ValueError(_NOT_A_GRID) from error


class Geoid:
    """Raises ValueError unless the file is a grid of the whole world, from pole to pole."""

    def __init__(self, path: Path) -> None:
        read = _read_gtx if path.suffix.lower() == ".gtx" else _read_raster
        self._heights_m, self._west_deg, north_deg, self._step_deg = read(path)
        rows, columns = self._heights_m.shape
        self._columns = round(360 / self._step_deg)
        spans_deg = north_deg, (rows - 1) * self._step_deg
        if columns < self._columns or not np.allclose(spans_deg, (90, 180)):
            raise ValueError("it is not a grid of the whole world")

    def height_m(self, lat: ArrayLike, lng: ArrayLike) -> Floats:
        """How far mean sea level lies above the ellipsoid."""
        grid = self._heights_m
        y = (90 - np.asarray(lat)) / self._step_deg
        x = (np.asarray(lng) - self._west_deg) / self._step_deg
        row, column = np.minimum(y.astype(int), len(grid) - 2), np.floor(x).astype(int)
        south, east = y - row, x - column
        left, right = column % self._columns, (column + 1) % self._columns
        upper_m = grid[row, left] * (1 - east) + grid[row, right] * east
        lower_m = grid[row + 1, left] * (1 - east) + grid[row + 1, right] * east
        return np.asarray(upper_m * (1 - south) + lower_m * south)

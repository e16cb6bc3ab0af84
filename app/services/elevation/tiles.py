"""Copernicus DEM tiles in the data folder, and the mosaic through which a server reads them."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from app.airspace.geodesy import EARTH_RADIUS_M

# The mosaic always spans the world at one arc second, with pixel centres on whole degrees as in the
# tiles. So a server that has opened it can go on reading it while tiles are added.
_PER_DEGREE = 3600
_WEST_DEG, _NORTH_DEG = -180 - 0.5 / _PER_DEGREE, 90 + 0.5 / _PER_DEGREE
_NODATA = -32767
_SEA_PIXELS = 4


@dataclass(frozen=True, order=True)
class Tile:
    """One degree square, named by its south-west corner."""

    south_deg: int
    west_deg: int

    @property
    def corner(self) -> str:
        north_south = f"{'S' if self.south_deg < 0 else 'N'}{abs(self.south_deg):02d}"
        return f"{north_south}_00_{'W' if self.west_deg < 0 else 'E'}{abs(self.west_deg):03d}_00"

    def published_path(self, resolution_m: int) -> str:
        """Names give the spacing in tenths of an arc second: 10 for 30 m, and 30 for 90 m."""
        name = f"Copernicus_DSM_COG_{resolution_m // 3}_{self.corner}_DEM"
        return f"{name}/{name}.tif"

    def path(self, data_dir: Path) -> Path:
        return mosaic_path(data_dir).with_name(f"{self.corner}.tif")


def mosaic_path(data_dir: Path) -> Path:
    return data_dir / "terrain" / "terrain.vrt"


def tiles_round(lat: float, lng: float, radius_m: float) -> list[Tile]:
    reach_deg = math.degrees(radius_m / EARTH_RADIUS_M)
    south, north = max(lat - reach_deg, -90), min(lat + reach_deg, 89.999)
    across_deg = min(reach_deg / max(math.cos(math.radians(max(-south, north))), 1e-6), 180)
    columns = range(math.floor(lng - across_deg), math.floor(lng + across_deg) + 1)
    rows = range(math.floor(south), math.floor(north) + 1)
    return sorted({Tile(row, (column + 180) % 360 - 180) for row in rows for column in columns})


def check_tile(path: Path, tile: Tile) -> None:
    """Raises ValueError unless the file is whole, holds heights, and lies where the tile does."""
    import rasterio

    try:
        with rasterio.open(path, driver="GTiff") as file:
            file.read(1)
            placed = file.crs is not None and file.crs.is_geographic and file.count == 1
            west, south, east, north = file.bounds
    except rasterio.errors.RasterioError as error:
        raise ValueError("it is not a whole GeoTIFF") from error
    expected = tile.west_deg, tile.south_deg, tile.west_deg + 1, tile.south_deg + 1
    if not (placed and np.allclose((west, south, east, north), expected, atol=0.02, rtol=0)):
        raise ValueError("it does not hold the heights of that square")


def write_sea(path: Path, tile: Tile) -> None:
    import rasterio

    west_deg, north_deg = tile.west_deg - 0.5 / _PER_DEGREE, tile.south_deg + 1 + 0.5 / _PER_DEGREE
    place = rasterio.Affine(1 / _SEA_PIXELS, 0, west_deg, 0, -1 / _SEA_PIXELS, north_deg)
    shape = 1, _SEA_PIXELS, _SEA_PIXELS
    with rasterio.open(path, "w", "GTiff", *shape[::-1], "EPSG:4326", place, "float32") as file:
        file.write(np.zeros(shape, "float32"))


def write_mosaic(data_dir: Path) -> int:
    """Of all the tiles in the folder, which it counts. What lies between them is unknown."""
    import rasterio

    target, add = mosaic_path(data_dir), ElementTree.SubElement
    size = {"rasterXSize": str(360 * _PER_DEGREE), "rasterYSize": str(180 * _PER_DEGREE)}
    root = ElementTree.Element("VRTDataset", size)
    add(root, "SRS").text = "EPSG:4326"
    geometry = _WEST_DEG, 1 / _PER_DEGREE, 0, _NORTH_DEG, 0, -1 / _PER_DEGREE
    add(root, "GeoTransform").text = ", ".join(map(repr, geometry))
    band = add(root, "VRTRasterBand", dataType="Float32", band="1")
    add(band, "NoDataValue").text = str(_NODATA)
    paths = sorted(target.parent.glob("[NS]*.tif"))
    for path in paths:
        with rasterio.open(path) as file:
            (west, south, east, north), (height, width) = file.bounds, file.shape
        # Beyond 50° the pixels are wider. Stretching a tile over its own square leaves no seam.
        left, top = round(west) + 180, 90 - round(north)
        source = add(band, "SimpleSource")
        add(source, "SourceFilename", relativeToVRT="1").text = path.name
        add(source, "SourceBand").text = "1"
        add(source, "SrcRect", _window(0, 0, width, height))
        spans = round(east - west), round(north - south)
        add(source, "DstRect", _window(*(_PER_DEGREE * side for side in (left, top, *spans))))
    draft = target.with_suffix(f".{os.getpid()}.part")
    draft.write_bytes(ElementTree.tostring(root))
    draft.replace(target)
    return len(paths)


def _window(left: int, top: int, width: int, height: int) -> dict[str, str]:
    return {"xOff": str(left), "yOff": str(top), "xSize": str(width), "ySize": str(height)}

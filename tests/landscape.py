"""A terrain file with a hill and a valley between WEST and EAST, and the ground that it samples."""

import numpy as np
import rasterio
from pyproj import Transformer

from app.airspace.geodesy import LocalPlane
from tests.builders import MIDWAY

PLAIN_AMSL_M = 400
NODATA = -32768


def ground_amsl_m(lat, lng, centre=MIDWAY):
    """Ridges run north and south, so no detour avoids them: 200 m up, then 150 m down."""
    east_m = LocalPlane(centre.lat, centre.lng).project(lat, lng)[..., 0]
    hill, valley = (np.exp(-(((east_m - middle_m) / 600) ** 2)) for middle_m in (-1300, 1300))
    return PLAIN_AMSL_M + 200 * hill - 150 * valley


def write_terrain(path, crs="EPSG:4326", centre=MIDWAY, heights=ground_amsl_m, size=400, **profile):
    """About 14 km square. `heights(lat, lng)` gives the values that are stored."""
    project = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    x, y = project.transform(centre.lng, centre.lat)
    half_x, half_y = (0.093, 0.063) if project.target_crs.is_geographic else (7000, 7000)
    transform = rasterio.Affine(2 * half_x / size, 0, x - half_x, 0, -2 * half_y / size, y + half_y)
    shares = (2 * np.arange(size) + 1) / size - 1
    centres = np.meshgrid(x + half_x * shares, y - half_y * shares)
    lng, lat = project.transform(*centres, direction="INVERSE")
    usual = {"count": 1, "dtype": "float32", "nodata": NODATA, "transform": transform, "crs": crs}
    with rasterio.open(path, "w", "GTiff", size, size, **usual | profile) as file:
        file.write(heights(lat, lng), 1)
    return path

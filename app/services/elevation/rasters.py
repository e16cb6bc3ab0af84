"""Heights read from a georeferenced raster, in any coordinate system and of any size."""

import math
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from app.airspace.altitudes import FOOT_M, pixel_corners
from app.airspace.arrays import Bools, Floats, Ints
from app.airspace.geodesy import WGS84
from app.services.errors import Unavailable

# No ground lies outside this range, so such a value is a nodata mark that was not declared.
_PLAUSIBLE_M = (-500, 9_000)
_MOST_PIXELS_AT_ONCE = 4_000_000
# A box of more pixels across than this is looked up in blocks of pixels.
_WIDEST_BOX = 6
_WINDOW_ATTRIBUTES = ("xOff", "yOff", "xSize", "ySize")


class HeightRaster:
    """The first band, in metres. NaN is unknown. Raises ValueError for a file that cannot serve."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            with (
                warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
                rasterio.open(path) as file,
            ):
                self._describe(file)
                # A file that was cut short still has a good header.
                file.read(1, window=((file.height - 1, file.height), (file.width - 1, file.width)))
        except RasterioError as error:
            raise ValueError("it is not a GeoTIFF, or it is damaged") from error
        except ProjError as error:
            raise ValueError("its coordinate system cannot be related to WGS84") from error

    def _describe(self, file: Any) -> None:
        if not file.crs or file.transform.is_identity or file.transform.is_degenerate:
            raise ValueError("it has no coordinate system, or no position in one")
        if len(file.colorinterp) > 2 or file.colorinterp[0].name == "palette":
            raise ValueError("it is a picture, not one band of heights")
        crs = CRS.from_wkt(file.crs.to_wkt(version="WKT2_2019"))
        up = crs.axis_info[2:]
        self.is_ellipsoidal = bool(up) and not crs.is_compound
        in_feet = "f" in (file.units[0] or "").lower()
        unit_m = up[0].unit_conversion_factor if up else FOOT_M if in_feet else 1
        self._scale_m, self._offset_m = file.scales[0] * unit_m, file.offsets[0] * unit_m
        self._from_wgs84 = Transformer.from_crs(4326, crs.to_2d(), always_xy=True)
        self._to_pixels, self._shape = ~file.transform, np.array(file.shape)
        self._covered = _covered_windows(file) if file.nodata is None else None
        self._west_deg = file.bounds.left if crs.is_geographic else None
        row, column = file.height / 2, file.width / 2
        x, y = _apply(file.transform, column + np.array([1, 0, 0]), row + np.array([0, 0, 1]))
        lng, lat = self._from_wgs84.transform(x, y, direction="INVERSE")
        self.pixel_m = float(min(WGS84.line_lengths(lng, lat)))
        if not self.pixel_m > 0:
            raise ValueError("it does not lie within its coordinate system")

    def at(self, lat: Floats, lng: Floats) -> Floats:
        """Interpolated between the centres of the pixels."""
        place = self._pixels(lat, lng)
        first = np.floor(place - 0.5)
        share = place - 0.5 - first
        corners = np.array(list(product((0, 1), repeat=2)))[:, None]
        pixel = self._inside(first + corners).reshape(-1, 2)
        heights_m = self._read_boxes(pixel, pixel)[0].reshape(4, -1)
        weights = np.where(corners, share, 1 - share).prod(axis=-1)
        total_m: Floats = (heights_m * weights).sum(axis=0)
        return total_m

    def within(self, lat: Floats, lng: Floats) -> Floats:
        """The lowest and the highest in each mesh of a lattice: shape (2, rows - 1, columns - 1).

        They bound both the pixels' own values and any interpolation between them.
        """
        corners = pixel_corners(self._pixels(lat, lng))
        first = self._inside(np.floor(corners.min(axis=0) - 0.5)).reshape(-1, 2)
        last = self._inside(np.floor(corners.max(axis=0) + 0.5)).reshape(-1, 2)
        return self._read_boxes(first, last).reshape(2, *corners.shape[1:3])

    def _pixels(self, lat: Floats, lng: Floats) -> Floats:
        """Row and column; NaN outside the raster."""
        x, y = self._from_wgs84.transform(lng, lat)
        with np.errstate(invalid="ignore"):
            if self._west_deg is not None:
                x = (np.asarray(x) - self._west_deg) % 360 + self._west_deg
            place = np.stack(_apply(self._to_pixels, np.asarray(x), np.asarray(y))[::-1], axis=-1)
        return np.where((place >= 0) & (place <= self._shape), place, np.nan)

    def _inside(self, pixel: Floats) -> Ints:
        """The nearest pixel that exists, or -1 for NaN."""
        return np.nan_to_num(np.clip(pixel, 0, self._shape - 1), nan=-1).astype(np.int64)

    def _read_boxes(self, first: Ints, last: Ints) -> Floats:
        """The lowest and the highest in each box of pixels, its last row and column included."""
        extremes_m = np.full((2, len(first)), np.nan)
        known = np.flatnonzero((first >= 0).all(axis=1))
        try:
            with rasterio.open(self._path) as file:
                for group in _groups(known, first, last):
                    start, stop = first[group].min(axis=0), last[group].max(axis=0) + 1
                    heights_m = self._read(file, start, stop)
                    extremes_m[:, group] = _extremes(
                        heights_m, first[group] - start, last[group] - start
                    )
        except RasterioError as error:
            raise Unavailable("terrain_unreadable", "The terrain file cannot be read.") from error
        return extremes_m

    def _read(self, file: Any, start: Ints, stop: Ints) -> Floats:
        window = tuple(zip(start.tolist(), stop.tolist(), strict=True))
        values = file.read(1, window=window, masked=True).astype(float).filled(np.nan)
        if self._covered is not None:
            values[(values == 0) & ~_within(self._covered, start, stop)] = np.nan
        heights_m = values * self._scale_m + self._offset_m
        plausible = (heights_m >= _PLAUSIBLE_M[0]) & (heights_m <= _PLAUSIBLE_M[1])
        return np.where(plausible, heights_m, np.nan)


def _covered_windows(file: Any) -> Floats | None:
    """Where a mosaic has tiles, as rows of top, left, bottom and right. None for a plain file.

    Without a nodata value, GDAL reads a gap between tiles as 0. A tile that is itself a mosaic may
    have gaps too, so it is not listed, and its zeros count as unknown.
    """
    if file.driver != "VRT":
        return None
    band = ElementTree.fromstring(file.tags(ns="xml:VRT")["xml:VRT"]).find("VRTRasterBand")
    windows = []
    for source in () if band is None else band:
        nested = source.findtext("SourceFilename", "").lower().endswith(".vrt")
        if (box := source.find("DstRect")) is not None and not nested:
            left, top, width, height = (float(box.attrib[name]) for name in _WINDOW_ATTRIBUTES)
            windows.append((top, left, top + height, left + width))
    return np.array(windows).reshape(-1, 4)


def _within(windows: Floats, start: Ints, stop: Ints) -> Bools:
    """Which pixels of this window lie in one of those."""
    inside = np.zeros(stop - start, dtype=bool)
    near = windows[(windows[:, :2] < stop).all(axis=1) & (windows[:, 2:] > start).all(axis=1)]
    for top, left, bottom, right in np.maximum(np.round(near) - np.tile(start, 2), 0).astype(int):
        inside[top:bottom, left:right] = True
    return inside


def _apply(affine: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f


def _groups(boxes: Ints, first: Ints, last: Ints) -> Iterator[Ints]:
    """Boxes that one read can hold. One that is too large by itself is left out, as unknown."""
    if not len(boxes):
        return
    size = last[boxes].max(axis=0) - first[boxes].min(axis=0) + 1
    if size.prod() <= _MOST_PIXELS_AT_ONCE:
        yield boxes
    elif len(boxes) > 1:
        order = np.argsort((first[boxes] + last[boxes])[:, size.argmax()])
        for half in np.array_split(boxes[order], 2):
            yield from _groups(half, first, last)


def _extremes(heights_m: Floats, first: Ints, last: Ints) -> tuple[Floats, Floats]:
    lowest_m = highest_m = heights_m
    # The median ignores the few boxes that span a world-wide raster, from one edge to the other.
    block = math.ceil((np.median((last - first).max(axis=1)) + 1) / _WIDEST_BOX)
    if block > 1:
        for axis, length in enumerate(heights_m.shape):
            lowest_m = np.minimum.reduceat(lowest_m, np.arange(0, length, block), axis)
            highest_m = np.maximum.reduceat(highest_m, np.arange(0, length, block), axis)
        first, last = first // block, last // block
    usual = (last - first).max(axis=1) <= 3 * _WIDEST_BOX
    low_m, high_m = np.where(usual, np.inf, np.nan), np.where(usual, -np.inf, np.nan)
    rows, columns = (last - first)[usual].max(axis=0, initial=0) + 1
    for down, right in product(range(rows), range(columns)):
        row = np.minimum(first[:, 0] + down, last[:, 0])
        column = np.minimum(first[:, 1] + right, last[:, 1])
        low_m = np.minimum(low_m, lowest_m[row, column])
        high_m = np.maximum(high_m, highest_m[row, column])
    return low_m, high_m

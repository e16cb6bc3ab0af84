import struct
from functools import partial

import numpy as np
import pytest
import rasterio
import rasterio.shutil

from app.airspace.geodesy import LocalPlane, Point
from app.services.elevation import datum as datum_module
from app.services.elevation import rasters
from app.services.elevation.datum import Datum
from app.services.elevation.geoid import Geoid
from app.services.errors import Invalid, Unavailable
from app.store.errors import SetupFailed
from tests.builders import MIDWAY
from tests.landscape import NODATA, ground_amsl_m, write_terrain

BOX_M = (-3000, -1000, 3000, 1000)


def scatter(centre=MIDWAY):
    plane = LocalPlane(centre.lat, centre.lng)
    return plane, *plane.unproject(np.random.default_rng(1).uniform(BOX_M[:2], BOX_M[2:], (500, 2)))


@pytest.mark.parametrize(
    ("lat", "lng", "height_m"),
    [
        # The test points that the NGA publishes with EGM96.
        (38.6281550, -90.2208450, -31.628),
        (-14.6212170, -54.9788860, -2.969),
        (46.8743190, 102.4487290, -43.575),
        (-23.6174460, 133.8747120, 15.871),
        (38.6254730, -0.0005000, 50.066),
        (-0.4667440, 0.0023000, 17.329),
    ],
)
def test_sea_level_is_egm96(lat, lng, height_m):
    assert Datum().from_amsl(lat, lng, 100) == pytest.approx(100 + height_m, abs=0.1)
    assert Datum().to_amsl(lat, lng, height_m) == pytest.approx(0, abs=0.1)


def test_sea_level_has_no_seam_at_the_antimeridian_or_the_poles():
    level_m = Datum().sea_level_m
    assert np.ptp(level_m([-17] * 4, [179.999, 180, -180, -179.999])) < 0.01
    assert np.ptp(level_m([90, 90], [0, 123])) + np.ptp(level_m([-90, -90], [0, 123])) < 0.01


def test_without_the_grid_amsl_is_refused_by_name(monkeypatch, tmp_path):
    monkeypatch.setattr(datum_module, "find_grid", lambda: None)
    with pytest.raises(Invalid, match="HEXLANE_GEOID"):
        Datum().sea_level_m(0, 0)
    with pytest.raises(SetupFailed, match="HEXLANE_GEOID"):
        Datum(write_terrain(tmp_path / "ground.tif"))
    with pytest.raises(SetupFailed, match="whole world"):
        Datum(geoid=tmp_path / "ground.tif")


@pytest.mark.parametrize(
    ("crs", "centre", "size"),
    [
        ("EPSG:4326", MIDWAY, 400),
        ("EPSG:2056", MIDWAY, 400),
        ("EPSG:32632", MIDWAY, 900),
        ("EPSG:4326", Point(-16.8, 179.999), 400),
        ("EPSG:3031", Point(-89.9, 40), 400),
    ],
)
def test_terrain_in_any_coordinate_system_bounds_the_ground(tmp_path, crs, centre, size):
    true_m = partial(ground_amsl_m, centre=centre)
    datum = Datum(write_terrain(tmp_path / "ground.tif", crs, centre, true_m, size))
    plane, lat, lng = scatter(centre)
    ground_m = datum.ground_m(lat, lng)
    assert datum.to_amsl(lat, lng, ground_m) == pytest.approx(true_m(lat, lng), abs=0.5)
    for pixels in (100_000, 300):
        terrain = datum.terrain(plane, BOX_M, pixels)
        lowest_m, highest_m = terrain.ground_m(lat, lng)
        assert ((lowest_m - 1e-3 <= ground_m) & (ground_m <= highest_m + 1e-3)).all()
        # The steepest slope is 29%. Turned by 45 degrees, a box of pixels is twice as wide.
        assert (highest_m - lowest_m).max() < 0.29 * (2 * terrain.step_m + 4 * datum.raster.pixel_m)


def test_a_large_file_is_read_in_parts(tmp_path, monkeypatch):
    datum = Datum(write_terrain(tmp_path / "ground.tif"))
    plane, _, _ = scatter()
    whole = datum.terrain(plane, BOX_M, 10_000)
    monkeypatch.setattr(rasters, "_MOST_PIXELS_AT_ONCE", 500)
    assert (datum.terrain(plane, BOX_M, 10_000).highest_m == whole.highest_m).all()


@pytest.mark.parametrize(
    ("crs", "stored", "amsl_m"),
    [("EPSG:4979", 447.3, 400), ("EPSG:32632+6360", 1000, 304.8), ("EPSG:4326+5773", 400, 400)],
)
def test_the_files_own_vertical_reference_and_unit_count(tmp_path, crs, stored, amsl_m):
    path = write_terrain(tmp_path / "ground.tif", crs, heights=lambda lat, _: lat * 0 + stored)
    datum, place = Datum(path), (MIDWAY.lat, MIDWAY.lng)
    assert datum.to_amsl(*place, datum.ground_m(*place)) == pytest.approx(amsl_m, abs=0.3)


def test_scale_and_offset_count(tmp_path):
    path = write_terrain(tmp_path / "ground.tif", heights=lambda lat, _: lat * 0 + 3000)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = (0.1,), (100,)
    datum, place = Datum(path), (MIDWAY.lat, MIDWAY.lng)
    assert datum.to_amsl(*place, datum.ground_m(*place)) == pytest.approx(400)


@pytest.mark.parametrize(("mark", "declared"), [(0, 0), (NODATA, None), (np.nan, None)])
def test_nodata_and_all_beyond_the_edge_is_unknown_ground(tmp_path, mark, declared):
    def heights(lat, lng):
        return np.where(np.hypot(lat - MIDWAY.lat, lng - MIDWAY.lng) < 0.0004, mark, 400)

    datum = Datum(write_terrain(tmp_path / "ground.tif", heights=heights, nodata=declared))
    lat, lng = [MIDWAY.lat] * 3, [MIDWAY.lng, 8.7, 8.52]
    assert np.isnan(datum.ground_m(lat, lng)).tolist() == [True, True, False]
    terrain = datum.terrain(scatter()[0], (-4000, -1000, 14_000, 1000), 400)
    assert np.isnan(terrain.ground_m(lat, lng)).tolist() == [[True, True, False]] * 2


def test_a_file_that_cannot_serve_names_its_fault(tmp_path):
    whole = write_terrain(tmp_path / "whole.tif").read_bytes()
    (tmp_path / "cut.tif").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "text.tif").write_text("heights")
    write_terrain(tmp_path / "photo.tif", count=3)
    with rasterio.open(write_terrain(tmp_path / "lost.tif"), "r+") as file:
        file.crs = rasterio.CRS()
    faults = {"cut": "damaged", "text": "not a GeoTIFF", "photo": "picture", "lost": "coordinate"}
    for name, fault in faults.items():
        with pytest.raises(SetupFailed, match=f"HEXLANE_TERRAIN.*{fault}"):
            Datum(tmp_path / f"{name}.tif")


def test_a_file_that_goes_missing_is_an_outage_and_not_level_ground(tmp_path):
    datum = Datum(path := write_terrain(tmp_path / "ground.tif"))
    path.unlink()
    with pytest.raises(Unavailable):
        datum.ground_m(MIDWAY.lat, MIDWAY.lng)


def test_a_gtx_grid_is_read_as_gdal_reads_it(tmp_path):
    heights_m = np.random.default_rng(1).uniform(-100, 100, (19, 36)).astype(">f4")
    grid, copy = tmp_path / "geoid.gtx", tmp_path / "geoid.tif"
    grid.write_bytes(struct.pack(">4d2i", -90, -180, 10, 10, 19, 36) + heights_m.tobytes())
    rasterio.shutil.copy(grid, copy, driver="GTiff")
    lat, lng = [-90, -33.3, 0, 47.4, 90], [-180, 179.9, 0, 8.5, 20]
    assert Geoid(grid).height_m(lat, lng) == pytest.approx(Geoid(copy).height_m(lat, lng))
    assert Geoid(grid).height_m(-80, -170) == pytest.approx(heights_m[1, 1])
    for length in (500, 10):
        grid.write_bytes(grid.read_bytes()[:length])
        with pytest.raises(ValueError, match="not a GTX"):
            Geoid(grid)

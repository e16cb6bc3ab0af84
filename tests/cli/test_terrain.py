"""`hexlane terrain add`, against a local server laid out like the published one."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import rasterio
import typer
from typer.testing import CliRunner

from app.cli import terrain
from app.services.elevation.datum import Datum
from app.services.elevation.tiles import Tile, tiles_round
from app.services.settings import Settings

ARC_SECOND = 1 / 3600


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path):
    folder = tmp_path / "mirror"
    folder.mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}/{{resolution_m}}"
        server.shutdown()


def publish(folder, name, south, west, height_m, resolution_m=30, columns=60):
    """Rising 60 m to the east. As in the real ones, the first pixel's centre is on the corner."""
    path = folder / str(resolution_m) / name / f"{name}.tif"
    path.parent.mkdir(parents=True)
    corner = west - ARC_SECOND / 2, south + 1 + ARC_SECOND / 2
    place = rasterio.Affine(1 / columns, 0, corner[0], 0, -1 / 60, corner[1])
    heights_m = np.tile(height_m + np.arange(columns) * 60 / columns, (1, 60, 1))
    with rasterio.open(path, "w", "GTiff", columns, 60, 1, "EPSG:4326", place, "float32") as file:
        file.write(heights_m.astype("float32"))
    return path


def add(tmp_path, url, *arguments):
    cli = typer.Typer()
    cli.add_typer(terrain.commands)
    options = "--url", url, "--data-dir", str(tmp_path / "data")
    return CliRunner().invoke(cli, ["terrain", "add", *arguments, *options])


def amsl_m(datum, lat, lng):
    return float(datum.to_amsl(lat, lng, datum.ground_m(lat, lng)))


def test_tiles_are_named_by_their_south_west_corner_also_across_the_antimeridian():
    name = "Copernicus_DSM_COG_10_S14_00_W172_00_DEM"
    assert tiles_round(-13.5, -171.5, 0)[0].published_path(30) == f"{name}/{name}.tif"
    assert tiles_round(-16.5, 179.99, 5000) == [Tile(-17, -180), Tile(-17, 179)]


def test_a_running_server_uses_the_tiles_as_they_are_added(tmp_path, mirror):
    folder, url = mirror
    datum = Datum.of(Settings(data_dir=tmp_path / "data"))
    publish(folder, "Copernicus_DSM_COG_10_N47_00_E008_00_DEM", 47, 8, 400)
    publish(folder, "Copernicus_DSM_COG_10_S55_00_W069_00_DEM", -55, -69, 100, columns=40)
    assert datum.raster is None
    assert "Fetched 1 of 1" in add(tmp_path, url, "ZRH", "--radius-km", "5").output
    assert amsl_m(datum, 47.5, 8.51) == pytest.approx(430, abs=0.01)
    assert np.isnan(datum.ground_m(-54.5, -68.5))
    assert add(tmp_path, url, "-54.5,-68.5", "--radius-km", "5").exit_code == 0
    assert amsl_m(datum, -54.5, -68.49) == pytest.approx(130, abs=0.01)
    assert np.isnan(datum.ground_m(46.5, 8.5))
    assert "Fetched 0 of 1" in add(tmp_path, url, "LSZH", "--radius-km", "5").output


def test_a_tile_missing_at_30_m_comes_at_90_m_and_one_missing_from_both_is_sea(tmp_path, mirror):
    folder, url = mirror
    publish(folder, "Copernicus_DSM_COG_30_N40_00_E049_00_DEM", 40, 49, 200, resolution_m=90)
    said = add(tmp_path, url, "40.5,50", "--radius-km", "5").output
    assert "only at 90 m" in said and "N40_00_E050_00 is not published, so it is open sea" in said
    datum = Datum.of(Settings(data_dir=tmp_path / "data"))
    assert [round(amsl_m(datum, 40.5, lng)) for lng in (49.01, 50.5)] == [200, 0]


@pytest.mark.parametrize("fault", ["cut short", "a web page", "another square", "absent"])
def test_a_bad_tile_is_refused_and_leaves_nothing_behind(tmp_path, mirror, fault):
    folder, url = mirror
    south = 12 if fault == "another square" else 47
    path = publish(folder, "Copernicus_DSM_COG_10_N47_00_E008_00_DEM", south, 8, 400)
    if fault == "absent":
        path.unlink()
    elif fault != "another square":
        path.write_bytes(path.read_bytes()[:5000] if fault == "cut short" else b"<html>")
    assert add(tmp_path, url, "47.5,8.5", "--radius-km", "5").exit_code != 0
    assert list((tmp_path / "data" / "terrain").iterdir()) == []


def test_a_gap_in_a_mosaic_without_nodata_is_unknown_and_the_sea_in_a_tile_is_not(tmp_path):
    tile = publish(tmp_path, "coast", 45, 6, 0)
    window = 'xOff="0" yOff="0" xSize="60" ySize="60"'
    for name, source, width in [("gap.vrt", tile, 60), ("outer.vrt", tmp_path / "gap.vrt", 120)]:
        box = window.replace('xSize="60"', f'xSize="{width}"')
        (tmp_path / name).write_text(
            f'<VRTDataset rasterXSize="120" rasterYSize="60"><SRS>EPSG:4326</SRS>'
            f"<GeoTransform>6,{1 / 60},0,46,0,{-1 / 60}</GeoTransform>"
            f'<VRTRasterBand dataType="Float32" band="1"><SimpleSource>'
            f"<SourceFilename>{source}</SourceFilename><SourceBand>1</SourceBand>"
            f"<SrcRect {box}/><DstRect {box}/></SimpleSource></VRTRasterBand></VRTDataset>"
        )
        assert np.isnan(Datum(tmp_path / name).ground_m(45.5, 7.5))
    assert amsl_m(Datum(tmp_path / "gap.vrt"), 45.5, 6.001) == pytest.approx(0, abs=1e-6)

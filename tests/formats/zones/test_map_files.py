"""KML, a plan's fence, Shapefiles and GeoPackages."""

import sqlite3
from contextlib import closing

import numpy as np
import orjson
import pytest
import shapely
from pyogrio import raw
from pyproj import Transformer

from app.airspace.instants import from_rfc3339
from app.airspace.volumes import Circle
from app.formats.text import MAX_UNPACKED_BYTES
from tests.builders import MIDWAY
from tests.geozones import collection, covers, feature, limits, only, read, refusal, square, zipped

RING, HOLE = square(), square(half_deg=0.001)
IN_RING = MIDWAY.lat + 0.003, MIDWAY.lng


def coordinates(ring, z=0):
    return f"<coordinates>{' '.join(f'{x},{y},{z}' for x, y in ring)}</coordinates>"


def kml_polygon(outer, *holes):
    inner = "".join(
        f"<innerBoundaryIs><LinearRing>{h}</LinearRing></innerBoundaryIs>" for h in holes
    )
    outer = f"<outerBoundaryIs><LinearRing>{outer}</LinearRing></outerBoundaryIs>"
    return f"<Polygon><altitudeMode>relativeToGround</altitudeMode>{outer}{inner}</Polygon>"


def kml(*content, beside=""):
    placemark = f"<Placemark><name>Fête</name>{''.join(content)}</Placemark>"
    return f"<kml><Document><Folder>{placemark}</Folder>{beside}</Document></kml>"


AREA = kml_polygon(coordinates(RING), coordinates(HOLE))


@pytest.mark.parametrize(
    "heights",
    [
        '<ExtendedData><Data name="upper_limit"><value>400 ft AGL</value></Data></ExtendedData>',
        '<ExtendedData><SimpleData name="UPPER">400 ft AGL</SimpleData></ExtendedData>',
        "<description>&lt;td&gt;Upper limit: 400 FT SFC&lt;br/&gt;Lower limit: SFC</description>",
        "<description><![CDATA[<tr><td>Upper</td>\n<td>400 ft AGL</td></tr>]]></description>",
    ],
)
def test_a_kml_polygon_takes_its_limits_from_its_data_or_description(heights):
    text = kml(heights, AREA, "<TimeSpan><end>2031-01-01T00:00:00Z</end></TimeSpan>")
    zone, rule, _ = only(text)
    assert (zone.format, zone.name, limits(rule)) == ("kml", "Fête", (None, "122 AGL"))
    assert covers(rule, *IN_RING) and not covers(rule, MIDWAY.lat, MIDWAY.lng)
    assert rule.periods[0].end_s == from_rfc3339("2031-01-01T00:00Z")
    for saved in (zipped(doc_kml=text), text.encode("utf-16"), text.replace(",", " , ")):
        assert read(saved) == [zone]


def test_a_kml_box_is_one_outline_whose_drawn_height_is_no_limit():
    (x, y), (east, _) = RING[:2]
    wall = f"<coordinates>{x},{y},0 {east},{y},0 {east},{y},90 {x},{y},90 {x},{y},0</coordinates>"
    faces = map(kml_polygon, (coordinates(RING, 90), coordinates(RING[::-1]), wall))
    label = f"<Point>{coordinates(RING[:1])}</Point>"
    _, rule, notes = only(kml("<MultiGeometry>", label, *faces, "</MultiGeometry>"))
    assert (len(rule.layers), limits(rule)) == (
        1,
        (None, None),
    ) and "not read as its limits" in notes


def test_a_closed_kml_line_is_an_area_and_an_open_one_is_not():
    assert covers(only(kml(f"<LineString>{coordinates(RING)}</LineString>"))[1], *IN_RING)
    assert "no area" in read(kml(f"<LineString>{coordinates(RING[:4])}</LineString>"))[0].skipped


def test_a_kml_that_links_to_others_is_a_part_of_its_feed():
    read(kml(AREA, beside="<NetworkLink/>"), warnings=(warnings := []))
    assert "links to other files" in warnings[0]
    assert refusal("<kml><NetworkLink/></kml>").code == "no_zones"


def test_a_plans_exclusion_fences_are_zones_and_its_inclusion_fence_is_not():
    corners = [corner[::-1] for corner in RING[:4]]
    fence = {
        "polygons": [{"inclusion": keeps_in, "polygon": corners} for keeps_in in (True, False)],
        "circles": [{"inclusion": False, "circle": {"center": [44.7, 3.1], "radius": 6}}],
    }
    inside, area, circle = read(orjson.dumps({"fileType": "Plan", "geoFence": fence}))
    assert "inclusion fence" in inside.skipped and covers(area.rules[0], *IN_RING)
    assert (circle.rules[0].layers[0].outline, circle.notes) == (Circle(44.7, 3.1, 6), [])
    assert "no fence" in refusal(orjson.dumps({"fileType": "Plan", "geoFence": {}})).cause


def write_layer(path, crs=4326, layer=None, encoding=None, **columns):
    columns = columns or {"name": "Fête", "lower_limit": "SFC", "upper_limit": "400 ft AGL"}
    project = Transformer.from_crs(4326, crs, always_xy=True).itransform
    shape = shapely.Polygon(list(project(RING)), [list(project(HOLE))])
    cells = [np.array([v], dtype=object if isinstance(v, str) else None) for v in columns.values()]
    options = {
        "geometry_type": "Polygon",
        "crs": f"EPSG:{crs}",
        "layer": layer,
        "encoding": encoding,
    }
    raw.write(path, np.array([shape.wkb], dtype=object), cells, list(columns), **options)
    return path


@pytest.fixture
def shapefile(tmp_path):
    def members(**options):
        write_layer(tmp_path / "zones.shp", **options)
        return {f"zones_{p.suffix[1:]}": p.read_bytes() for p in tmp_path.glob("zones.*")}

    return members


def assert_is_the_fete(data, kind):
    zone, rule, _ = only(data)
    assert (zone.format, zone.name, limits(rule)) == (kind, "Fête", (None, "122 AGL"))
    assert covers(rule, *IN_RING) and not covers(rule, MIDWAY.lat, MIDWAY.lng)
    assert not covers(rule, MIDWAY.lat + 0.0051, MIDWAY.lng)


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
@pytest.mark.parametrize(("crs", "encoding"), [(4326, "utf-8"), (2056, "cp1252"), (3857, "utf-8")])
def test_a_shapefile_is_read_in_its_own_projection_and_encoding(shapefile, crs, encoding):
    members = shapefile(crs=crs, encoding=encoding)
    bare = {name: data for name, data in members.items() if name[-3:] not in ("shx", "cpg")}
    for packed in (members, bare, {f"Data/{name.upper()}": data for name, data in members.items()}):
        assert_is_the_fete(zipped(**packed), "shapefile")


def test_a_shapefile_that_lacks_a_part_warns_or_is_refused(shapefile):
    members = shapefile(CEILING=100)
    assert read(zipped(**members))[0].format == "faa-uasfm"
    read(zipped(zones_shp=members["zones_shp"]), warnings=(warnings := []))
    assert "no .prj file" in warnings[0] and "no .dbf file" in warnings[1]
    assert "in a zip with" in refusal(members["zones_shp"]).cause
    for name in ("zones_shp", "zones_dbf"):
        assert refusal(zipped(**members | {name: members[name][:-12]})).code == "bad_gis_file"
    projected = shapefile(crs=2056, name="Far")
    assert "in degrees" in refusal(zipped(zones_shp=projected["zones_shp"])).cause


@pytest.mark.slow
@pytest.mark.parametrize("crs", [4326, 2056, 3857])
def test_every_layer_of_a_geopackage_is_read(tmp_path, crs):
    path = write_layer(tmp_path / "zones.gpkg", crs, "first")
    assert_is_the_fete(path.read_bytes(), "geopackage")
    write_layer(path, layer="second", name="Other", upper=90.0, lower=np.nan)
    first, second = read(zipped(zones_gpkg=path.read_bytes()))
    assert (first.name, second.name, limits(second.rules[0])) == (
        "Fête",
        "Other",
        (None, "90 None"),
    )
    assert refusal(path.read_bytes()[:20_000]).code == "bad_gis_file"


def test_a_file_cannot_make_gdal_read_another(tmp_path, shapefile):
    (other := tmp_path / "other.geojson").write_bytes(collection(feature(name="Private")))
    source = f"<SrcDataSource>{other}</SrcDataSource>"
    pointer = (
        f'<OGRVRTDataSource><OGRVRTLayer name="other">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    assert raw.read(pointer.encode())[3][0].tolist() == ["Private"]
    members = shapefile(name="Fête")
    for data in (
        pointer,
        zipped(zones_vrt=pointer),
        zipped(zones_gpkg=pointer),
        zipped(**members | {"zones_shp": pointer}),
        b"SQLite format 3\x00" + pointer.encode(),
    ):
        assert refusal(data).code in ("unknown_format", "bad_gis_file")
    grid = (
        members["zones_prj"][:-1]
        + f',EXTENSION["PROJ4","+proj=longlat +nadgrids={other}"]]'.encode()
    )
    for definition in (grid, f"+init={other}:1"):
        assert refusal(zipped(**members | {"zones_prj": definition})).code == "unknown_crs"


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (
            "ALTER TABLE zones RENAME TO kept; CREATE VIEW zones AS SELECT * FROM kept",
            "bad_gis_file",
        ),
        ("ALTER TABLE zones ADD COLUMN computed AS (upper(name))", "bad_gis_file"),
        ("CREATE VIRTUAL TABLE linked USING fts5(name)", "bad_gis_file"),
        (
            "UPDATE gpkg_spatial_ref_sys SET definition = '+proj=longlat +nadgrids=a.gsb'",
            "unknown_crs",
        ),
    ],
)
def test_a_geopackage_may_hold_only_stored_rows(tmp_path, change, code):
    path = write_layer(tmp_path / "zones.gpkg")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(change)
    assert refusal(path.read_bytes()).code == code


def test_an_archive_is_read_in_one_format_and_within_its_limits():
    one, warnings = collection(feature()), []
    assert len(read(zipped(a_json=one, b_geojson=one, a_kml=kml(AREA)), warnings=warnings)) == 2
    assert warnings == ["These files in the archive are not read: 'a.kml'."]
    assert refusal(zipped(zones_shp=bytes(MAX_UNPACKED_BYTES + 1))).code == "too_large"
    assert refusal(kml("<MultiGeometry>" * 200, "</MultiGeometry>" * 200)).code == "too_deep"
    assert refusal(f'<!DOCTYPE kml [<!ENTITY a "b">]>{kml(AREA)}').code == "xml_entities"

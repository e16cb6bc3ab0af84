"""Small geozone files of each format."""

import io
import zipfile

import orjson
import pytest
import shapely

from app.airspace.geodesy import LocalPlane
from app.formats.text import UnreadableFile
from app.formats.zones.feed import read_feed
from app.formats.zones.published import Defaults
from tests.builders import MIDWAY


def square(lat=MIDWAY.lat, lng=MIDWAY.lng, half_deg=0.005):
    corners = (-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)
    return [[lng + east * half_deg, lat + north * half_deg] for east, north in corners]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings or [square()])}


def feature(geometry=None, **properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry or polygon()}


def collection(*features, **members):
    return orjson.dumps({"type": "FeatureCollection", "features": features} | members)


def ed269_volume(projection=None, **members):
    return {
        "uomDimensions": "M",
        "lowerLimit": 0,
        "lowerVerticalReference": "AGL",
        "upperLimit": 1000,
        "upperVerticalReference": "AMSL",
        "horizontalProjection": projection or polygon(),
    } | members


def ed269_zone(identifier="Z1", *volumes, **members):
    return {
        "identifier": identifier,
        "country": "CHE",
        "name": f"Zone {identifier}",
        "type": "COMMON",
        "restriction": "PROHIBITED",
        "applicability": [{"permanent": "YES"}],
        "geometry": list(volumes or [ed269_volume()]),
    } | members


def ed269(*zones):
    return orjson.dumps({"title": "Zones", "features": zones})


def faa_cell(ceiling_ft, geometry=None):
    return feature(geometry, CEILING=ceiling_ft, UNIT="Feet", APT1_FAAID="ZRH", APT1_ICAO="LSZH")


def zipped(**members):
    """`zones_shp=...` is the member zones.shp."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(".".join(name.rsplit("_", 1)), content)
    return packed.getvalue()


def read(data, defaults=None, warnings=None, **options):
    data = data.encode() if isinstance(data, str) else data
    warnings = [] if warnings is None else warnings
    return list(read_feed(data, defaults or Defaults(), warnings, **options))


def only(data, **options):
    """The file's one zone, its one rule, and its notes as text."""
    (zone,) = read(data, **options)
    (rule,) = zone.rules
    return zone, rule, " ".join(zone.notes)


def refusal(data, **options):
    with pytest.raises(UnreadableFile) as refused:
        read(data, **options)
    return refused.value


def limits(rule, layer=0):
    """Such as `("30 AGL", None)`, in whole metres."""
    pair = rule.layers[layer].lower, rule.layers[layer].upper
    return tuple(limit and f"{limit.height_m:.0f} {limit.reference}" for limit in pair)


def covers(rule, lat, lng):
    plane = LocalPlane(lat, lng)
    return any(shapely.intersects_xy(layer.outline.on(plane), 0, 0) for layer in rule.layers)

"""Small geozone files of each format."""

import orjson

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

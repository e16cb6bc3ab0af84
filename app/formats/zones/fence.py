"""The geofence of a QGroundControl plan. Unlike GeoJSON, it has the latitude first."""

from functools import partial
from typing import Any

from app.formats.text import UnreadableFile
from app.formats.zones.fields import Fields, keyword
from app.formats.zones.published import Document, Drawn, NotAZone, ZoneFormat

# An autopilot keeps out of an exclusion fence at every height.
_RULE = {"restriction": "PROHIBITED", "lower_limit": "GND", "upper_limit": "UNL"}


def is_plan(header: Fields) -> bool:
    return keyword(header.get("fileType")) in ("plan", "geofence") or (
        header.has("geoFence") and header.has("mission")
    )


def read_fence(plan: Fields) -> Document:
    fence = plan.get("geoFence")
    parts = Fields(fence) if isinstance(fence, dict) else plan
    # The first version of the format had one polygon, to stay inside.
    old = [{"inclusion": True}] if parts.has("polygon") else []
    entries = [
        Drawn({"name": f"Fence {kind} {number}"} | _RULE, partial(_geometry, written))
        for kind, listed in (
            ("polygon", parts.each("polygons") + old),
            ("circle", parts.each("circles")),
        )
        for number, written in enumerate(listed, 1)
    ]
    if not entries:
        raise UnreadableFile("no_zones", "The plan has no fence.")
    return Document(entries, ZoneFormat.QGC_FENCE)


def _geometry(written: object, _: list[str]) -> dict[str, Any]:
    part = Fields(written)
    if str(part.get("inclusion")).lower() in ("true", "1"):
        raise NotAZone("It is an inclusion fence: where one aircraft must stay, not a closed area.")
    if not part.has("circle"):
        return {"type": "Polygon", "coordinates": [list(map(_position, part.each("polygon")))]}
    circle = Fields(part.get("circle"))
    extent = {"radius": circle.get("radius")}
    return {"type": "Point", "coordinates": _position(circle.get("center")), "extent": extent}


def _position(written: object) -> list[Any]:
    if not isinstance(written, list) or len(written) < 2:
        raise ValueError("a fence's position must be [latitude, longitude]")
    return [written[1], written[0]]

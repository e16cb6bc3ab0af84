"""A whole geozone file, its format recognised by content."""

from collections.abc import Iterator
from typing import Any

from app.formats.text import Archive, UnreadableFile, decode, is_archive, quoted, read_json
from app.formats.zones.entries import Entry
from app.formats.zones.fields import Fields, keyword
from app.formats.zones.published import Defaults, NotAZone, PublishedZone, ZoneFormat
from app.formats.zones.shapes import Shapes

MAX_ZONES = 50_000
_LISTS = ("features", "uaszonelist", "uaszones", "geozones", "zones")
_FORMATS = "ED-269, ED-318, an FAA UAS Facility Map or GeoJSON"


def read_feed(
    data: bytes, defaults: Defaults, warnings: list[str], skip_unreadable: bool = False
) -> Iterator[PublishedZone]:
    """Every zone, in file order. Raises UnreadableFile, and adds to `warnings` about the file."""
    text = decode(_unpacked(data), warnings)
    if not text.lstrip().startswith(("{", "[")):
        raise UnreadableFile("unknown_format", f"The file is not JSON. Send {_FORMATS}.")
    document = read_json(text)
    header = Fields(document if isinstance(document, dict) else None)
    entries = _entries(document)
    if len(entries) > MAX_ZONES:
        raise UnreadableFile("too_large", f"The file has more than {MAX_ZONES} zones.")
    warnings += _header_warnings(header)
    shapes = Shapes(_crs_name(header))
    for number, written in enumerate(entries, 1):
        yield _zone(written, number, shapes, defaults, skip_unreadable)


def _zone(
    written: object, number: int, shapes: Shapes, defaults: Defaults, skip_unreadable: bool
) -> PublishedZone:
    zone = PublishedZone(ZoneFormat.GEOJSON, None, None)
    try:
        entry = Entry(written, shapes, defaults)
        zone = entry.zone
        zone.rules = entry.read_rules()
    except NotAZone as reason:
        zone.skipped = str(reason)
    except (ValueError, UnreadableFile) as error:
        fault = str(error).rstrip(".")
        if not skip_unreadable:
            label = f"Zone {number} ({quoted(zone.name)})" if zone.name else f"Zone {number}"
            cause = f"{label}: {fault}. With skip_unreadable, the other zones are imported."
            raise UnreadableFile("bad_zone", cause, parameter="skip_unreadable") from error
        zone.skipped = f"It cannot be read: {fault}."
    if zone.rules and not zone.name:
        centre = zone.rules[0].layers[0].outline.centre
        zone.name = f"Zone at {centre.lat:.4f}, {centre.lng:.4f}"
    zone.name = zone.name or f"Zone {number}"
    return zone


def _unpacked(data: bytes) -> bytes:
    if not is_archive(data):
        return data
    archive = Archive(data)
    names = [name for name in archive.names if name.lower().endswith((".json", ".geojson"))]
    if len(names) != 1:
        cause = f"The archive holds {len(names)} JSON files. Send one file of {_FORMATS}."
        raise UnreadableFile("unknown_format", cause)
    return archive.read(names[0])


def _entries(document: Any) -> list[Any]:
    if isinstance(document, list):
        return [
            entry
            for item in document
            for entry in (_entries(item) if _list_in(item) is not None else [item])
        ]
    if (listed := _list_in(document)) is not None:
        return _entries(listed)
    if Fields(document).has("geometry", "coordinates", "geometries"):
        return [document]
    raise UnreadableFile("unknown_format", f"The JSON holds no zones. Send {_FORMATS}.")


def _list_in(item: object) -> list[Any] | None:
    members = item.items() if isinstance(item, dict) else ()
    return next((v for k, v in members if isinstance(v, list) and keyword(k) in _LISTS), None)


def _part(fields: Fields, *names: str) -> Fields:
    part = fields.get(*names)
    return Fields(part if isinstance(part, dict) else None)


def _crs_name(header: Fields) -> str | None:
    """GeoJSON before RFC 7946 could name one, and Esri's JSON does."""
    if not header.has("crs", "spatialReference"):
        return None
    crs = _part(header, "crs", "spatialReference")
    named = Fields(_part(crs, "properties"), crs)
    if code := named.text("latestWkid", "wkid", "code"):
        return "EPSG:3857" if code == "102100" else f"EPSG:{code}"
    name = named.text("name") or header.text("crs") or "unnamed"
    # PROJ would also take a definition here, and open any file that it names.
    if not all(letter.isalnum() or letter in ":./ " for letter in name):
        raise UnreadableFile("unknown_crs", f"The coordinate system {quoted(name)} is not known.")
    return name


def _header_warnings(header: Fields) -> Iterator[str]:
    if Fields(header, _part(header, "properties")).get("exceededTransferLimit") is True:
        yield "The file is one page of a longer answer (exceededTransferLimit): zones are missing."
    metadata = _part(header, "metadata", "datasetMetadata")
    if geoid := metadata.text("otherGeoid"):
        yield f"The file measures AMSL from {quoted(geoid)}; it is read as EGM96."
    if until := metadata.text("validTo"):
        yield f"The file is valid to {quoted(until)}; its zones stay until it is imported anew."

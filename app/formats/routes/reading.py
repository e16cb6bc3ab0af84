"""Recognise a route file by its content, and read it."""

from app.formats.routes.columns import why_no_header
from app.formats.routes.geojson import read_geojson
from app.formats.routes.gpx import read_gpx
from app.formats.routes.kml import read_kml
from app.formats.routes.litchi import find_header, read_litchi
from app.formats.routes.members import member
from app.formats.routes.options import RouteOptions
from app.formats.routes.path import Earth, Path
from app.formats.routes.plan import is_plan, read_plan
from app.formats.routes.wpl import HEADER, read_wpl
from app.formats.routes.wpml import is_wpml, read_wpml
from app.formats.text import (
    Archive,
    Element,
    UnreadableFile,
    decode,
    is_archive,
    quoted,
    read_json,
    read_xml,
)

_FORMATS = "QGC .plan, QGC WPL 110, KML, KMZ, DJI WPML, GPX, GeoJSON, Litchi CSV and other tables"
_HEADER_WITHIN = 10_000
_MOST_LINES = 1_000_000


def read_route(data: bytes, options: RouteOptions, earth: Earth, most_points: int) -> Path:
    """Raises UnreadableFile."""
    path = Path(options, earth, most_points)
    if is_archive(data):
        _read_archive(Archive(data), path)
        _note_unused_fields(path)
    else:
        _read_text(_decoded(data, path), path)
    if len(path.points) < 2:
        raise UnreadableFile("no_route", "The file holds no flight: it has fewer than two points.")
    path.finish()
    path.flag_heights_below_home()
    return path


def _decoded(data: bytes, path: Path) -> str:
    text = decode(data, path.warnings)
    if text.count("\n") > _MOST_LINES:
        raise UnreadableFile("too_large", f"The file has more than {_MOST_LINES} lines.")
    return text


def _read_text(text: str, path: Path) -> None:
    start = text.lstrip()[:1]
    if start == "<":
        _read_markup(read_xml(text), None, path)
    elif start in "{[":
        _read_document(read_json(text), path)
    elif header := HEADER.search(text, 0, _HEADER_WITHIN):
        _note_unused_heights(path)
        read_wpl(text, header, path)
    elif columns := find_header(text, path.options.field):
        read_litchi(text, columns, path)
        return
    else:
        raise _unknown(why_no_header(text))
    _note_unused_fields(path)


def _read_document(document: object, path: Path) -> None:
    if member(document, "type") is None and is_plan(document):
        _note_unused_heights(path)
        read_plan(document, path)
    elif member(document, "type") is not None:
        read_geojson(document, path)
    else:
        raise _unknown("The JSON is neither a plan nor GeoJSON")


def _read_markup(root: Element, template: Element | None, path: Path) -> None:
    if root.name == "gpx":
        read_gpx(root, path)
    elif root.name not in ("kml", "document", "folder", "placemark"):
        raise _unknown(f"The XML is a {quoted(root.name)}")
    elif is_wpml(root):
        _note_unused_heights(path)
        read_wpml(root, template, path)
    else:
        read_kml(root, path)


def _read_archive(archive: Archive, path: Path) -> None:
    def ending(suffix: str) -> list[str]:
        return [name for name in archive.names if name.lower().endswith(suffix)]

    def markup(name: str) -> Element:
        return read_xml(_decoded(archive.read(name), path))

    if waylines := ending(".wpml"):
        if len(waylines) > 1:
            raise UnreadableFile(
                "no_route", "The archive has several missions. Send one at a time."
            )
        templates = ending("template.kml")
        _read_markup(markup(waylines[0]), markup(templates[0]) if templates else None, path)
    elif documents := ending(".kml"):
        main = min(documents, key=lambda name: (name.lower() != "doc.kml", name.count("/")))
        if len(documents) > 1:
            path.warn(f"Of the archive's {len(documents)} KML files, only {quoted(main)} is read.")
        _read_markup(markup(main), None, path)
    else:
        raise _unknown("The archive holds no KML or WPML")


def _note_unused_fields(path: Path) -> None:
    if path.options.field:
        path.warn("The file is not a table, so the parameter field is not used.")


def _note_unused_heights(path: Path) -> None:
    if path.options.altitude_m is not None or path.options.altitude_reference:
        path.warn("A mission has its own heights: altitude_m and altitude_reference are not used.")


def _unknown(finding: str) -> UnreadableFile:
    return UnreadableFile("unknown_format", f"{finding}. The formats read are {_FORMATS}.")

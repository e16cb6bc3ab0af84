"""Recognises a zone file by its content, and opens it."""

import re
from pathlib import PurePosixPath

from app.formats.field_names import listing
from app.formats.text import (
    Archive,
    UnreadableFile,
    decode,
    is_archive,
    quoted,
    read_json,
    read_xml,
)
from app.formats.zones import aixm, gis, json_files, kml, openair
from app.formats.zones.published import MAX_ZONES, Document

_FORMATS = (
    "ED-269, ED-318, GeoJSON, Esri JSON, KML, KMZ, a zipped Shapefile, GeoPackage, OpenAir, "
    "AIXM 5.1 and a QGroundControl plan"
)
# Publishers pack one feed in several formats, so only the first of these that is there is read.
_ENDINGS = (
    (".json", ".geojson"),
    (".gpkg",),
    (".shp",),
    (".xml", ".aixm", ".gml"),
    (".kml",),
    (".txt", ".air", ".openair"),
    (".plan",),
)
_NO_FEED = re.compile(r"\.(shp|aux)\.xml$|(^|/)(read_?me|licen[cs]e)[^/]*$", re.IGNORECASE)
_MOST_MEMBERS = 200


def is_packed(data: bytes) -> bool:
    """Whether it may hold far more than its size suggests, or needs GDAL."""
    return is_archive(data) or data.startswith(gis.GEOPACKAGE_START)


def open_file(data: bytes, warnings: list[str]) -> list[Document]:
    """Raises UnreadableFile."""
    documents = _members(Archive(data), warnings) if is_archive(data) else _single(data, warnings)
    if sum(len(document.entries) for document in documents) > MAX_ZONES:
        raise UnreadableFile("too_large", f"The file has more than {MAX_ZONES} zones.")
    for sign in dict.fromkeys(document.missing for document in documents if document.missing):
        warnings.append(
            f"The file is only a part of its feed ({sign}), so zones are missing, and none that "
            "was imported earlier is lifted or replaced."
        )
    return documents


def _single(data: bytes, warnings: list[str]) -> list[Document]:
    if data.startswith(gis.GEOPACKAGE_START):
        return gis.read_geopackage(data)
    if data.startswith(gis.SHAPEFILE_START):
        cause = "A .shp file has only the shapes. Send it in a zip with its .dbf and .prj files."
        raise UnreadableFile("unknown_format", cause)
    text = decode(data, warnings)
    start = text.lstrip()[:1]
    if start in "{[":
        return json_files.read_documents(read_json(text), warnings)
    if start == "<":
        return [_markup(text, warnings)]
    if openair.is_openair(text):
        return [openair.read_airspaces(text)]
    raise _unknown("The file is not JSON, XML or OpenAir")


def _markup(text: str, warnings: list[str]) -> Document:
    if re.match(r"\s*<(!doctype )?html", text[:1000], re.IGNORECASE):
        raise _unknown("The file is a web page")
    root = read_xml(text)
    if kml.is_kml(root):
        return kml.read_placemarks(root)
    if aixm.is_aixm(root):
        return aixm.read_message(root, warnings)
    if root.name.endswith("exceptionreport"):
        words = [e.text for n in ("ExceptionText", "ServiceException") for e in root.descendants(n)]
        said = quoted(" ".join(" ".join(words).split()))
        raise UnreadableFile("unknown_format", f"The file is a service's error: {said}.")
    if root.name == "featurecollection":
        cause = "The file is GML. Ask the service for JSON, with outputFormat=application/json."
        raise UnreadableFile("unknown_format", cause)
    raise _unknown(f"The XML is a {quoted(root.name)}")


def _members(archive: Archive, warnings: list[str]) -> list[Document]:
    names = [name for name in archive.names if not _NO_FEED.search(name)]
    kinds = [[name for name in names if name.lower().endswith(ends)] for ends in _ENDINGS]
    if sum(map(len, kinds)) > _MOST_MEMBERS:
        raise UnreadableFile("too_large", f"The archive has more than {_MOST_MEMBERS} zone files.")
    for kind in kinds:
        opened = {name: found for name in kind if (found := _member(archive, name, warnings))}
        if opened:
            others = [name for each in kinds for name in each if name not in opened]
            others += (name for name in names if name.lower().endswith((".zip", ".kmz")))
            if others:
                warnings.append(f"These files in the archive are not read: {listing(others)}.")
            return [document for found in opened.values() for document in found]
    raise _unknown("The archive holds no zone file")


def _member(archive: Archive, name: str, warnings: list[str]) -> list[Document]:
    """Nothing, for a file that is of no known format, such as a description of the data."""
    stem = str(PurePosixPath(name).with_suffix("")).lower()

    def part(ending: str) -> bytes | None:
        found = next((other for other in archive.names if other.lower() == stem + ending), None)
        return archive.read(found) if found else None

    try:
        if name.lower().endswith(".shp"):
            return [gis.read_shapefile(name, part, warnings)]
        return _single(archive.read(name), warnings)
    except UnreadableFile as error:
        if error.code == "unknown_format":
            return []
        raise


def _unknown(finding: str) -> UnreadableFile:
    return UnreadableFile("unknown_format", f"{finding}. The formats read are {_FORMATS}.")

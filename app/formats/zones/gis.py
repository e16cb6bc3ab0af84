"""Shapefiles and GeoPackages, read by GDAL.

GDAL follows whatever a file points to, so it is shown only copies under fixed names in an empty
folder, after their first bytes have proved their kind and what could point elsewhere is refused.
"""

import math
import re
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any
from warnings import catch_warnings, simplefilter

import orjson
import shapely

from app.formats.text import UnreadableFile, decode, quoted
from app.formats.zones.published import MAX_ZONES, Document, Drawn, ZoneFormat

SHAPEFILE_START, GEOPACKAGE_START = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
_MOST_LAYERS = 200
_WKT = re.compile(r"\s*[A-Za-z_]+\s*\[")
# The ways in which a definition names a grid or another file. Web Mercator's names none.
_NAMES_A_FILE = re.compile(r"grids(?!=@null\s)|parameterfile|(init|file|model)\s*=", re.IGNORECASE)
_INDEX = re.compile(r"CREATE VIRTUAL TABLE\s+(\"[^\"]*\"|'[^']*'|\w+)\s+USING\s+rtree\s*\(", re.I)


def read_shapefile(name: str, part: Callable[[str], bytes | None], warnings: list[str]) -> Document:
    """`part` gives the file with an ending such as `.dbf`, if there is one."""
    shapes, table, projection = part(".shp") or b"", part(".dbf"), part(".prj")
    if not shapes.startswith(SHAPEFILE_START):
        raise UnreadableFile("bad_gis_file", f"{quoted(name)} is not a Shapefile.")
    if len(shapes) < max(2 * int.from_bytes(shapes[24:28], "big"), 100):
        raise UnreadableFile("bad_gis_file", f"{quoted(name)} is cut short.")
    if not projection:
        warnings.append(f"{quoted(name)} has no .prj file: read as longitude and latitude (WGS84).")
    if not table:
        warnings.append(f"{quoted(name)} has no .dbf file, so its zones have no names or limits.")
    crs = _checked_crs(decode(projection, warnings)) if projection else None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "zones.shp")
        path.write_bytes(shapes)
        path.with_suffix(".shx").write_bytes(index := _index_of(shapes))
        encoding = _write_table(table, part(".cpg"), path, warnings) if table else None
        entries, _ = _read_layer(str(path), None, encoding)
    if len(entries) != (count := (len(index) - 100) // 8):
        cause = f"{quoted(name)} has {count} shapes, and its .dbf file {len(entries)} rows."
        raise UnreadableFile("bad_gis_file", cause)
    return Document(entries, ZoneFormat.SHAPEFILE, crs)


def read_geopackage(data: bytes) -> list[Document]:
    """Every layer that has geometry."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "zones.gpkg")
        path.write_bytes(data)
        try:
            with closing(sqlite3.connect(path, isolation_level=None)) as database:
                names = _plain_layers(database)
        except sqlite3.Error as error:
            cause = f"The file is not a GeoPackage, or is damaged: {error}."
            raise UnreadableFile("bad_gis_file", cause) from error
        layers = [_read_layer(f"GPKG:{path}", name, None) for name in names]
    return [Document(entries, ZoneFormat.GEOPACKAGE, crs) for entries, crs in layers]


def _plain_layers(database: sqlite3.Connection) -> list[str]:
    """Leaves only stored rows: a view or a computed table could call GDAL's own functions."""
    database.execute("PRAGMA trusted_schema = OFF")
    objects = database.execute("SELECT type, name, sql FROM sqlite_master").fetchall()
    for kind, name, _ in objects:
        if kind in ("view", "trigger"):
            database.execute(f'DROP {kind} IF EXISTS "{str(name).replace(chr(34), chr(34) * 2)}"')
    tables = set()
    query = "SELECT name, sql, rootpage FROM sqlite_master WHERE type = 'table'"
    for name, sql, page in database.execute(query).fetchall():
        computed = "SELECT 1 FROM pragma_table_xinfo(?) WHERE hidden"
        is_stored = _stored(sql, page) and not database.execute(computed, [name]).fetchone()
        if not (is_stored or _INDEX.match(str(sql))):
            raise _not_stored(name)
        tables.add(str(name).lower())
    for row in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
        if any(isinstance(cell, str) and _NAMES_A_FILE.search(cell) for cell in row):
            raise _foreign_crs()
    names = [row[0] for row in database.execute("SELECT table_name FROM gpkg_geometry_columns")]
    if len(names) > _MOST_LAYERS:
        raise UnreadableFile("too_large", f"The file has more than {_MOST_LAYERS} layers.")
    for name in names:
        if str(name).lower() not in tables:
            raise _not_stored(name)
    return names


def _stored(sql: object, first_page: object) -> bool:
    return bool(first_page) and re.match(r"CREATE TABLE\b", str(sql), re.IGNORECASE) is not None


def _not_stored(name: object) -> UnreadableFile:
    cause = f"The layer {quoted(name)} is computed, not stored. Export it as a plain layer."
    return UnreadableFile("bad_gis_file", cause)


def _foreign_crs() -> UnreadableFile:
    cause = "The coordinate system is not defined in the file itself: save the file as WGS84."
    return UnreadableFile("unknown_crs", cause)


def _checked_crs(definition: str) -> str:
    if _NAMES_A_FILE.search(definition) or not _WKT.match(definition):
        raise _foreign_crs()
    return definition.strip()


def _index_of(shapes: bytes) -> bytes:
    """A .shx made afresh, so that none is needed and a false one cannot repeat a large shape."""
    entries, at = [], 100
    while at + 8 <= min(len(shapes), 2 * int.from_bytes(shapes[24:28], "big")):
        entries.append((at // 2).to_bytes(4, "big") + shapes[at + 4 : at + 8])
        at += 8 + 2 * int.from_bytes(shapes[at + 4 : at + 8], "big")
        if len(entries) > MAX_ZONES:
            raise UnreadableFile("too_large", f"The file has more than {MAX_ZONES} zones.")
    words = (50 + 4 * len(entries)).to_bytes(4, "big")
    return b"".join([shapes[:24], words, shapes[28:100], *entries])


def _write_table(
    table: bytes, code_page: bytes | None, path: Path, warnings: list[str]
) -> str | None:
    """Returns the encoding of its text, unless the files say it themselves."""
    path.with_suffix(".dbf").write_bytes(table)
    if code_page and re.fullmatch(rb"[\w -]{1,20}", code_page.strip()):
        path.with_suffix(".cpg").write_bytes(code_page.strip())
        return None
    try:
        table[int.from_bytes(table[8:10], "little") :].decode()
    except UnicodeError:
        if table[29:30] != b"\x00":
            return None
        warnings.append("The .dbf file names no encoding: read as Windows-1252.")
        return "cp1252"
    return "utf-8"


def _read_layer(source: str, name: str | None, encoding: str | None) -> tuple[list[Drawn], Any]:
    # Loading GDAL takes a while, and most imports never need it.
    from pyogrio import errors, raw

    try:
        with catch_warnings():
            simplefilter("ignore")
            meta, _, shapes, columns = raw.read(
                source,
                layer=name,
                encoding=encoding,
                force_2d=True,
                max_features=MAX_ZONES + 1,
                datetime_as_string=True,
            )
    except (errors.DataSourceError, errors.DataLayerError, ValueError, LookupError) as error:
        # GDAL's own words would name the server's folders.
        what = f"The layer {quoted(name)}" if name else "The Shapefile"
        raise UnreadableFile("bad_gis_file", f"{what} is damaged and cannot be read.") from error
    names, cells = list(meta["fields"]), [column.tolist() for column in columns]
    entries = [
        Drawn(
            {name: _value(column[row]) for name, column in zip(names, cells, strict=True)},
            partial(_geometry, shape),
        )
        for row, shape in enumerate([] if shapes is None else shapes)
    ]
    crs = meta["crs"]
    if crs and "undefined" in crs[:60].lower():
        crs = None
    return entries, crs if crs is None or crs.startswith("EPSG:") else _checked_crs(crs)


def _value(cell: object) -> object:
    """As JSON would have it. GDAL keeps a list or an object as text."""
    if isinstance(cell, float):
        return None if not math.isfinite(cell) else int(cell) if cell.is_integer() else cell
    if isinstance(cell, str) and cell.startswith(("{", "[")):
        try:
            return orjson.loads(orjson.dumps(orjson.loads(cell)))
        except (orjson.JSONDecodeError, orjson.JSONEncodeError):
            return cell
    return cell if isinstance(cell, str | int) else None


def _geometry(wkb: bytes | None, _: list[str]) -> Any:
    try:
        shape = shapely.from_wkb(wkb, on_invalid="fix")
        return None if shape is None else orjson.loads(shapely.to_geojson(shape))
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise ValueError("its shape is damaged") from error

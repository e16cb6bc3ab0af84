"""The log of a flight that has been flown: a table, GPX, or the JSON that Hexlane serves."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import NamedTuple

import numpy as np

from app.airspace.altitudes import AltitudeReference
from app.airspace.track import Track
from app.formats.routes.lines import read_fix
from app.formats.text import (
    UnreadableFile,
    decode,
    quoted,
    read_json,
    read_number,
    read_rows,
    read_xml,
)

# Column names, in lower case and without punctuation, the likeliest first.
_NAMES = {
    "time": ("time", "timeutc", "timestamp", "datetime", "datetimeutc", "utc"),
    "lat": ("lat", "latitude", "latdeg", "latitudedeg"),
    "lng": ("lng", "lon", "long", "longitude", "lngdeg", "londeg", "longitudedeg"),
    "alt_m": ("altm", "altitudem", "alt", "altitude", "ele", "elevation"),
    "on_ground": ("onground",),
}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LINES_ABOVE_HEADER = 20
# POSIX times from 2001 to 2286, in seconds. Milliseconds and microseconds are told by their size.
_POSIX_S = 1e9, 1e10


class _Written(NamedTuple):
    line: int | None
    time: object
    lat: object
    lng: object
    alt_m: object
    on_ground: object = None


@dataclass(frozen=True)
class TrackFile:
    track: Track
    reference: AltitudeReference
    warnings: list[str]


def read_track(data: bytes, reference: AltitudeReference | None = None) -> TrackFile:
    """Raises UnreadableFile. `reference` is what the heights are measured from, if known."""
    warnings: list[str] = []
    text = decode(data, [])
    opening = text.lstrip()[0]
    if opening == "<":
        written, usual = _from_gpx(text), AltitudeReference.AMSL
    else:
        written = _from_json(text) if opening in "[{" else _from_table(text)
        usual = AltitudeReference.W84
    rows = [_row(position, warnings) for position in written]
    track = Track.of(filter(None, rows))
    if unfixed := len(rows) - len(track):
        warnings.append(f"{unfixed} positions at latitude 0, longitude 0 (no fix) are left out.")
    _, firsts = np.unique(track.time_s, return_index=True)
    if repeated := len(track) - len(firsts):
        warnings.append(f"{repeated} positions that repeat an earlier one's time are left out.")
    if len(firsts) < 2:
        raise UnreadableFile("no_track", "The file has no two positions at different times.")
    if reference is None and opening not in "[{":
        above = "sea level" if usual is AltitudeReference.AMSL else "the WGS84 ellipsoid"
        warnings.append(f"Heights are read as metres above {above}: see altitude_reference.")
    return TrackFile(track[firsts], reference or usual, warnings)


def _from_gpx(text: str) -> Iterator[_Written]:
    root = read_xml(text)
    if root.name != "gpx":
        raise UnreadableFile("unknown_format", "A track is a CSV table, GPX or JSON.", root.line)
    for point in root.descendants("trkpt"):
        lat, lng = point.attributes.get("lat"), point.attributes.get("lon")
        yield _Written(point.line, point.text_of("time"), lat, lng, point.text_of("ele"))


def _from_json(text: str) -> Iterator[_Written]:
    document = read_json(text)
    positions = document.get("positions") if isinstance(document, dict) else document
    if not (isinstance(positions, list) and all(isinstance(p, dict) for p in positions)):
        cause = "The JSON must have `positions`, a list of objects with time, lat, lng and alt_m."
        raise UnreadableFile("unknown_format", cause)
    return (_Written(None, *map(position.get, _NAMES)) for position in positions)


def _from_table(text: str) -> Iterator[_Written]:
    lines = text.split("\n", _LINES_ABOVE_HEADER)
    for skipped, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for delimiter in ",;\t|":
            if columns := _columns(line.split(delimiter)):
                body = "\n" * skipped + "\n".join(lines[skipped:])
                return _table_rows(body, delimiter, columns)
    cause = "A track is GPX, JSON, or a table with the columns time, lat, lng and alt_m."
    raise UnreadableFile("unknown_format", cause, 1)


def _columns(header: list[str]) -> list[int] | None:
    names = [re.sub(r"[^a-z]", "", cell.lower()) for cell in header]
    found = [next((names.index(n) for n in known if n in names), -1) for known in _NAMES.values()]
    return None if -1 in found[:4] else [index for index in found if index >= 0]


def _table_rows(text: str, delimiter: str, columns: list[int]) -> Iterator[_Written]:
    rows = read_rows(text, delimiter)
    [(_, header)] = islice(rows, 1)
    for line, cells in rows:
        if cells == header or cells[0].startswith("#"):
            continue
        if any(cells[len(header) :]):
            cause = f"The row has {len(cells)} values, but there are {len(header)} columns."
            raise UnreadableFile("bad_table", cause, line)
        cells += [""] * (len(header) - len(cells))
        yield _Written(line, *(cells[index] for index in columns))


def _row(written: _Written, warnings: list[str]) -> tuple[float | None, ...] | None:
    """None for a position without a fix."""
    line = written.line
    fix = read_fix(written.lat, written.lng, written.alt_m, line)
    if fix.lat == fix.lng == 0:
        return None
    if fix.alt_m is None:
        raise UnreadableFile("bad_value", "A position has no height.", line)
    flag = "" if written.on_ground is None else str(written.on_ground).lower()
    if flag and flag not in _FLAGS:
        raise UnreadableFile("bad_value", f"on_ground is {quoted(flag)}, not true or false.", line)
    place = _time_s(written.time, line, warnings), fix.lat, fix.lng, fix.alt_m
    return *place, _FLAGS.get(flag), None, None, None, True


def _time_s(value: object, line: int | None, warnings: list[str]) -> float:
    text = str(value or "").strip().upper()
    if ":" not in text:
        number = read_number(value, "A time", line)
        for per_second in (1, 1e3, 1e6):
            if _POSIX_S[0] <= number / per_second < _POSIX_S[1]:
                return number / per_second
    try:
        moment = datetime.fromisoformat(text.replace(" UTC", "Z") if ":" in text else "")
    except ValueError as error:
        cause = f"{quoted(value)} is not a time such as 2027-03-01T09:00:00Z, nor a POSIX time."
        raise UnreadableFile("bad_value", cause, line) from error
    if not 1970 < moment.year < 9998:
        raise UnreadableFile("bad_value", f"{quoted(value)} is not the time of a flight.", line)
    if moment.tzinfo is None and not warnings:
        warnings.append("Times without an offset are read as UTC.")
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

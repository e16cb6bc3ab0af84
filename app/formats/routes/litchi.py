"""Litchi's CSV, and plainer tables of latitude, longitude and altitude."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from app.airspace.altitudes import FOOT_M, AltitudeReference
from app.formats.routes.options import left_open
from app.formats.routes.path import Height, Path, checked_place
from app.formats.text import UnreadableFile, quoted, read_number, read_rows

_HEADER_WITHIN_LINES = 20
_ALIASES = {
    "lat": "latitude",
    **dict.fromkeys(("lon", "lng", "long"), "longitude"),
    **dict.fromkeys(("alt", "height"), "altitude"),
}
_LENGTHS_M = {"": 1.0, "m": 1.0, "ft": FOOT_M, "feet": FOOT_M}
_SPEEDS_MPS = {"": 1.0, "m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": FOOT_M}
_MODES = {0: AltitudeReference.TAKEOFF, 1: AltitudeReference.AGL}
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}([.,]\d+)?")
_STAY, _ACTIONS = 0, 15
_LITCHI_CEILING_M, _SUSPECT_M = 500, 150
_TIGHT_TURN_M = 10


class Header(NamedTuple):
    """`columns` gives each name's position and unit."""

    line: int
    delimiter: str
    width: int
    columns: dict[str, tuple[int, str]]


def find_header(text: str) -> Header | None:
    """A title, or a spreadsheet's `sep=;`, may come before it."""
    for line, row in enumerate(text[:50_000].split("\n")[:_HEADER_WITHIN_LINES], 1):
        delimiter = max(",;\t|", key=row.count)
        cells = re.sub(r"[\"' _#\xa0]", "", row.lower()).split(delimiter)
        columns: dict[str, tuple[int, str]] = {}
        for position, cell in enumerate(cells):
            name, _, unit = cell.strip().rstrip(")]").replace("[", "(").partition("(")
            columns.setdefault(_ALIASES.get(name, name), (position, unit))
        if {"latitude", "longitude"} <= columns.keys():
            return Header(line, delimiter, len(cells), columns)
    return None


class _Row(NamedTuple):
    line: int
    cells: list[str]
    header: Header

    def number(self, name: str) -> float | None:
        position, _ = self.header.columns.get(name, (len(self.cells), ""))
        cell = self.cells[position] if position < len(self.cells) else ""
        if _THOUSANDS.fullmatch(cell):
            # The latitude shows which mark is the decimal one; the other groups thousands.
            latitude = self.cells[self.header.columns["latitude"][0]]
            for decimal, grouping in (".,", ",."):
                if decimal in latitude and name != "longitude":
                    cell = cell.replace(grouping, "")
        return read_number(cell, name, self.line) if cell else None

    def measure(self, name: str, units: dict[str, float]) -> float | None:
        if (value := self.number(name)) is None:
            return None
        _, unit = self.header.columns[name]
        if unit not in units:
            cause = f"The unit {quoted(unit)} of {name} is not known."
            raise UnreadableFile("bad_value", cause, self.header.line)
        return value * units[unit]

    @property
    def place(self) -> tuple[float, float]:
        lat, lng = self.number("latitude"), self.number("longitude")
        if lat is None or lng is None or lat == lng == 0:
            raise UnreadableFile("bad_position", "The row has no position.", self.line)
        return checked_place(lat, lng, self.line)

    @property
    def stay_s(self) -> float:
        stays = (n for n in range(1, _ACTIONS + 1) if self.number(f"actiontype{n}") == _STAY)
        return sum(self.number(f"actionparam{n}") or 0 for n in stays) / 1000


def read_litchi(text: str, header: Header, path: Path) -> None:
    rows = list(islice(_rows(text, header), path.most_points + 1))
    if not rows:
        raise UnreadableFile("no_route", "The table has no waypoints.", header.line)
    path.set_home(rows[0].place)
    for row in rows:
        path.line = row.line
        # The aircraft flies straight between waypoints, whatever the ground does there.
        height = path.fixed(_height(row, path), row.place)
        speed_mps = row.measure("speed", _SPEEDS_MPS)
        if row is rows[0]:
            _begin(height, speed_mps, path)
        path.fly_to(row.place, height)
        path.hold(row.stay_s)
        # A waypoint's speed holds until the next; 0 is the cruising speed, which is not stored.
        path.speed_mps = speed_mps or None
        if (row.measure("curvesize", _LENGTHS_M) or 0) > _TIGHT_TURN_M:
            path.warn("With curved turns on, the aircraft cuts corners that the route goes into.")
    path.line = None


def _rows(text: str, header: Header) -> Iterator[_Row]:
    below = "\n" * header.line + "".join(text.split("\n", header.line)[header.line :])
    needed = 1 + max(position for name, (position, _) in header.columns.items() if name)
    for line, cells in read_rows(below, header.delimiter):
        # A spreadsheet's #N/A starts with the same sign as a comment.
        if cells[0].startswith("#") and not any(cells[1:]):
            continue
        if len(cells) < needed or any(cells[header.width :]):
            cause = f"The row has {len(cells)} values, and the header has {needed}."
            raise UnreadableFile("bad_row", cause, line)
        yield _Row(line, cells, header)


def _begin(height: Height, speed_mps: float | None, path: Path) -> None:
    if path.home:
        path.speed_mps = speed_mps or None
        path.climb_to(height)
    else:
        path.warn("The file stores no take-off point. To add the take-off, give home.")


def _height(row: _Row, path: Path) -> Height:
    options = path.options
    if options.altitude_m is not None:
        return Height(options.altitude_m, options.altitude_reference or AltitudeReference.AGL)
    alt_m = row.measure("altitude", _LENGTHS_M)
    if alt_m is None:
        raise left_open("altitude_m", "The row has no altitude.", "the metres to fly at", row.line)
    return Height(alt_m, options.altitude_reference or _reference(row, alt_m, path))


def _reference(row: _Row, alt_m: float, path: Path) -> AltitudeReference:
    mode, advice = row.number("altitudemode"), "TAKEOFF, AGL, AMSL or W84"
    # Litchi's older files have no altitudemode, and measure from the take-off point.
    if mode is None and "curvesize" in row.header.columns:
        mode = 0
    if mode is None or mode not in _MODES:
        lack = "The row does not say what its altitude is measured from."
        raise left_open("altitude_reference", lack, advice, row.line)
    # Some converters write heights above sea level, which Litchi has no mode for.
    if alt_m > _LITCHI_CEILING_M:
        lack = f"{alt_m:g} m is more than Litchi flies, and may be above sea level."
        raise left_open("altitude_reference", lack, advice, row.line)
    if alt_m > _SUSPECT_M and not mode:
        path.warn("Heights are read as above take-off. If they are AMSL, give altitude_reference.")
    return _MODES[int(mode)]

"""Tables of waypoints: Litchi's CSV, UgCS's, a GIS export, or the API's own fields."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from app.airspace.altitudes import AltitudeReference
from app.formats.field_names import listing
from app.formats.routes.columns import (
    DURATIONS_S,
    LENGTHS_M,
    REFERENCES,
    SPEEDS_MPS,
    Header,
    find_columns,
)
from app.formats.routes.litchi_actions import keep_actions
from app.formats.routes.options import left_open
from app.formats.routes.path import Height, Path, checked_place
from app.formats.text import UnreadableFile, quoted, read_number, read_rows

_MODES = {0: AltitudeReference.TAKEOFF, 1: AltitudeReference.AGL}
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}([.,]\d+)?")
_WITH_UNIT = re.compile(r"([-+\d.,]{1,30}) ?([a-z/]{1,10})")
_STAY, _ACTIONS = 0, 15
_LITCHI_CEILING_M, _SUSPECT_M = 500, 150
_TIGHT_TURN_M = 10


def find_header(text: str, fields: Sequence[str] = ()) -> Header | None:
    """`fields` are the user's `MEANING=NAME` pairs."""
    return find_columns(text, fields)


class _Row(NamedTuple):
    line: int
    cells: list[str]
    header: Header

    def text(self, name: str) -> str:
        position, _ = self.header.columns.get(name, (len(self.cells), ""))
        return self.cells[position] if position < len(self.cells) else ""

    def number(self, name: str) -> float | None:
        return self._number(self.text(name), name)

    def _number(self, cell: str, name: str) -> float | None:
        if _THOUSANDS.fullmatch(cell):
            # The latitude shows which mark is the decimal one; the other groups thousands.
            latitude = self.cells[self.header.columns["latitude"][0]]
            for decimal, grouping in (".,", ",."):
                if decimal in latitude and name != "longitude":
                    cell = cell.replace(grouping, "")
        return read_number(cell, name, self.line) if cell else None

    def measure(self, name: str, units: dict[str, float]) -> float | None:
        """A unit in the cell goes before one in a column of units, and that before the header's."""
        cell = self.text(name)
        own = _WITH_UNIT.fullmatch(cell.lower())
        if (value := self._number(own[1] if own else cell, name)) is None:
            return None
        in_row = own[2] if own else self.text(f"{name}_unit").lower()
        unit = in_row or self.header.columns[name][1]
        if unit not in units:
            cause = f"The unit {quoted(unit)} of {name} is not known."
            raise UnreadableFile("bad_value", cause, self.line if in_row else self.header.line)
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
        if (wait_s := self.measure("wait", DURATIONS_S) or 0) < 0:
            raise UnreadableFile("bad_value", "A wait cannot be negative.", self.line)
        return wait_s + sum(self.number(f"actionparam{n}") or 0 for n in stays) / 1000


def read_litchi(text: str, header: Header, path: Path) -> None:
    rows = list(islice(_rows(text, header), path.most_points + 1))
    if not rows:
        raise UnreadableFile("no_route", "The table has no waypoints.", header.line)
    path.set_home(rows[0].place)
    _note_columns(header, rows, path)
    # Where the table says "above the ground" in words, the legs follow it, as in the API.
    follows_ground = header.reference or "altitude_reference" in header.columns
    for row in rows:
        path.line = row.line
        height, speed_mps = _height(row, path), row.measure("speed", SPEEDS_MPS)
        if not follows_ground:
            height = path.fixed(height, row.place)
        if header.name_of("speed") == "speedmps":
            # The API's speed_mps is that of the leg that arrives.
            path.speed_mps = speed_mps or None
        if row is rows[0]:
            _begin(height, speed_mps, path)
        path.fly_to(row.place, height)
        path.hold(row.stay_s)
        if "curvesize" in header.columns:
            keep_actions(row.number, path)
        # A waypoint's speed holds until the next; 0 is the cruising speed, which is not stored.
        path.speed_mps = speed_mps or None
        if (row.measure("curvesize", LENGTHS_M) or 0) > _TIGHT_TURN_M:
            path.warn("With curved turns on, the aircraft cuts corners that the route goes into.")
    path.line = None


def _note_columns(header: Header, rows: list[_Row], path: Path) -> None:
    if unknown := _unknown(header, rows):
        path.warn(
            f"These columns are not used: {unknown}. The parameter field says what a column "
            "means, as in wait=NAME."
        )
    if not header.name_of("latitude").startswith("lat") and not path.options.field:
        names = (
            quoted(header.names[header.columns[name][0]]) for name in ("longitude", "latitude")
        )
        path.warn(f"{' and '.join(names)} are read as longitude and latitude, in degrees.")


def _unknown(header: Header, rows: list[_Row]) -> str:
    filled = (n for n in header.unknown() if any(any(row.cells[n : n + 1]) for row in rows))
    return listing(header.names[position] for position in filled)


def _rows(text: str, header: Header) -> Iterator[_Row]:
    below = "\n" * header.line + "".join(text.split("\n", header.line)[header.line :])
    needed = 1 + max(position for position, name in enumerate(header.names) if name)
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
    alt_m = row.measure("altitude", LENGTHS_M)
    if alt_m is None:
        advice = "the metres to fly at"
        if unknown := _unknown(row.header, [row]):
            advice += f"; or field as altitude=NAME, if it is in one of {unknown}"
        raise left_open("altitude_m", "The row has no altitude.", advice, row.line)
    return Height(alt_m, options.altitude_reference or _reference(row, alt_m, path))


def _reference(row: _Row, alt_m: float, path: Path) -> AltitudeReference:
    mode, advice = row.number("altitudemode"), "TAKEOFF, AGL, AMSL or W84"
    if written := row.text("altitude_reference"):
        if written.lower() not in REFERENCES:
            cause = f"The altitude reference {quoted(written)} is not {advice}."
            raise UnreadableFile("bad_value", cause, row.line)
        return REFERENCES[written.lower()]
    if row.header.reference:
        return row.header.reference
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

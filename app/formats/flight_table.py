"""A CSV of trips, one in each row, as the requests that the operator API takes."""

import difflib
import re
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Any

from app.airspace.tolerances import Tolerances
from app.formats.text import UnreadableFile, quoted, read_number, read_rows

Fields = dict[str, Any]
# Gives RFC 3339 for a time as written and its column's name, or raises ValueError.
TimeReader = Callable[[str, str], str]

_HEADER_WITHIN_LINES = 20
_ENDS = ("origin", "destination")
_COORDINATES = {f"{end}_{axis}": (end, axis) for end in _ENDS for axis in ("lat", "lng")}
_NESTED = _COORDINATES | {
    **{f"{end}_alt_m": (end, "alt_m") for end in _ENDS},
    "altitude_min_m": ("altitude_range_m", "min"),
    "altitude_max_m": ("altitude_range_m", "max"),
    "lock": ("options", "lock"),
    "robust": ("options", "robust"),
    **{f"tolerances_{field.name}": ("tolerances", field.name) for field in fields(Tolerances)},
}
_MEASURES = {
    *("start_s", "max_departure_delay_s", "max_arrival_delay_s", "max_hover_s"),
    *("cruise_speed_mps", "max_speed_mps", "min_speed_mps", "climb_rate_mps", "max_turn_deg"),
    *("takeoff_elevation_m", "ground_elevation_m", "max_flight_time_s"),
}
_COUNTS = {"priority", "max_altitude_changes", "lock", "robust"}
_TIMES = {"departure_time", "required_arrival_time"}
_FLAGS = {"can_hover", "auto_replan"}
_TEXTS: dict[str, Callable[[str], Any]] = {
    "name": lambda cell: " ".join(cell.split()),
    "planner": str.lower,
    "airframe": str.lower,
    "altitude_reference": str.upper,
    "authorisations": lambda cell: [part.strip() for part in cell.split("|")],
}
_COLUMNS = {*_NESTED, *_MEASURES, *_COUNTS, *_TIMES, *_FLAGS, *_TEXTS}
_ALIASES = {
    "speed_mps": "cruise_speed_mps",
    **{f"{end}_lon": f"{end}_lng" for end in _ENDS},
    **{f"tolerance_{field.name}": f"tolerances_{field.name}" for field in fields(Tolerances)},
}
_REMARKS = re.compile(r"(#.*|notes?|remarks?|comments?|description)?")
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum):?", re.IGNORECASE)
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class FlightRow:
    line: int
    request: Fields


def read_flight_table(text: str, defaults: Fields, read_time: TimeReader) -> list[FlightRow]:
    """A cell replaces the default for its field, and `start_s` adds to the departure time."""
    header_line, delimiter = _find_header(text)
    below = "\n" * (header_line - 1) + text.split("\n", header_line - 1)[-1]
    rows = read_rows(below, delimiter)
    columns = _columns(*next(rows))
    flights = []
    for line, cells in rows:
        # A flight's name may begin with # too, but then the row has coordinates.
        if cells[0].startswith("#") and sum(map(bool, cells)) <= len(_COORDINATES):
            continue
        if _TOTAL.fullmatch(cells[0]):
            raise UnreadableFile("bad_row", "A row of totals is no flight: take it out.", line)
        named = _named(columns, cells, line)
        flights.append(FlightRow(line, _request(named, deepcopy(defaults), read_time, line)))
    if not flights:
        raise UnreadableFile("no_flights", "The table has no flights.", header_line)
    return flights


def _column(heading: str) -> str:
    name = re.sub(r"[\s._-]+", "_", heading.lower()).strip("_")
    return _ALIASES.get(name, name)


def _find_header(text: str) -> tuple[int, str]:
    """A title, or a spreadsheet's `sep=;`, may come before it."""
    for line, row in enumerate(text[:50_000].split("\n")[:_HEADER_WITHIN_LINES], 1):
        delimiter = max(",;\t|", key=row.count)
        if _COORDINATES.keys() & set(map(_column, row.replace('"', "").split(delimiter))):
            return line, delimiter
    raise UnreadableFile("no_header", f"No row names the columns {', '.join(_COORDINATES)}.")


def _columns(line: int, headings: list[str]) -> list[str]:
    """A misspelt limit must not go unnoticed, so only a column of remarks is passed over."""
    columns = list(map(_column, headings))
    for heading, column in zip(headings, columns, strict=True):
        if column in _COLUMNS and columns.count(column) > 1:
            raise UnreadableFile("bad_header", f"The column {column} appears twice.", line)
        if column not in _COLUMNS and not _REMARKS.fullmatch(column):
            like = difflib.get_close_matches(column[:100], _COLUMNS, 1)
            advice = f"Is it {like[0]}?" if like else "Begin its name with # to pass over it."
            raise UnreadableFile("bad_header", f"{quoted(heading)} is no column. {advice}", line)
    return columns


def _named(columns: list[str], cells: list[str], line: int) -> dict[str, str]:
    width = 1 + max(position for position, column in enumerate(columns) if column)
    unnamed = (cell for at, cell in enumerate(cells) if at >= width or not columns[at])
    if len(cells) < width or any(unnamed):
        cause = f"The row has {len(cells)} values, and the header names {sum(map(bool, columns))}."
        raise UnreadableFile("bad_row", cause, line)
    pairs = zip(columns, cells, strict=False)
    return {column: cell for column, cell in pairs if cell and column in _COLUMNS}


def _request(cells: dict[str, str], request: Fields, read_time: TimeReader, line: int) -> Fields:
    decimal_commas = any("," in cells.get(column, "") for column in _COORDINATES)
    try:
        for column, cell in cells.items():
            value = (
                read_time(_with_an_offset(cell, column), column)
                if column in _TIMES
                else _value(column, cell, decimal_commas, line)
            )
            parent, field = _NESTED.get(column, (None, column))
            owner = request.setdefault(parent, {}) if parent else request
            if not isinstance(owner, dict):
                raise ValueError(f"The default for {parent} has no fields.")
            owner[field] = value
        if start_s := request.pop("start_s", 0):
            start = datetime.fromisoformat(request["departure_time"]) + timedelta(seconds=start_s)
            request["departure_time"] = start.isoformat()
    except (OverflowError, TypeError) as error:
        raise UnreadableFile("bad_value", "start_s is out of range.", line) from error
    except ValueError as error:
        raise UnreadableFile("bad_value", str(error), line) from error
    return request


def _value(column: str, cell: str, decimal_commas: bool, line: int) -> Any:
    if column in _TEXTS:
        return _TEXTS[column](cell)
    if column in _FLAGS:
        if cell.lower() not in _TRUTH:
            raise ValueError(f"{column} is {quoted(cell)}, not true or false.")
        return _TRUTH[cell.lower()]
    grouped = column not in _COORDINATES and _MAYBE_THOUSANDS.fullmatch(cell)
    if grouped and (grouped[1] == "," or decimal_commas):
        raise ValueError(f"{column} is {quoted(cell)}: write it without a thousands separator.")
    number = read_number(cell, column, line)
    return int(number) if column in _COUNTS and number.is_integer() else number


def _with_an_offset(time: str, column: str) -> str:
    """A table travels between computers, so its times may not depend on one's time zone."""
    if ":" in time and not re.search(r"(Z|[+-]\d\d(:?\d\d)?)$", time, re.IGNORECASE):
        raise ValueError(f"{column} needs an offset: end it in Z or +hh:mm.")
    return time

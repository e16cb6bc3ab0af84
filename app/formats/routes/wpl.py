"""The plain-text missions of Mission Planner, MAVProxy and QGroundControl: `QGC WPL 110`."""

import math
import re

from app.airspace.altitudes import AltitudeReference
from app.formats.routes.autopilot import fly
from app.formats.routes.mavlink import FRAME_REFERENCES, MAX_ITEMS, Command, Item, Mission
from app.formats.routes.path import Path, checked_place
from app.formats.text import UnreadableFile, read_number

HEADER = re.compile(r"^[ \t\"]*QGC[ \t,;]+WPL[ \t,;]+(\d+)", re.IGNORECASE | re.MULTILINE)
_WITH_HOME, _WITHOUT_HOME = "110", "120"
# Not a spreadsheet's #REF! or #N/A, which would take its waypoint with it.
_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]{1,9}[!?]?[\t;,]).*")
_COLUMNS = (
    *("The index", "The current flag", "The frame", "The command"),
    *("Parameter 1", "Parameter 2", "Parameter 3", "Parameter 4"),
    *("The latitude", "The longitude", "The altitude", "The autocontinue flag"),
)


def read_wpl(text: str, header: re.Match[str], path: Path) -> None:
    first_line = text.count("\n", 0, header.start()) + 1
    if header[1] not in (_WITH_HOME, _WITHOUT_HOME):
        raise UnreadableFile("unknown_format", "Only QGC WPL 110 and 120 are read.", first_line)
    items: list[Item] = []
    for line, row in enumerate(text[header.end() :].split("\n")[1:], first_line + 1):
        if cells := _cells(_COMMENT.sub("", row)):
            items.append(_item(cells, line))
        if len(items) > MAX_ITEMS:
            raise UnreadableFile("too_many_points", f"There are over {MAX_ITEMS} items.", line)
    if header[1] == _WITH_HOME and items and _is_home(items[0]):
        fly(_from_home(items[0], items[1:], path), path)
    else:
        fly(Mission(items), path)


def _cells(row: str) -> list[str]:
    """A comma separates only where nothing else does: elsewhere it is a decimal comma."""
    row = row.replace('"', "").strip().rstrip(",; \t")
    if ";" in row:
        return row.split(";")
    spaced = row.split()
    return row.split(",") if row and (len(spaced) == 1 or spaced[0].endswith(",")) else spaced


def _item(cells: list[str], line: int) -> Item:
    if len(cells) != len(_COLUMNS):
        cause = f"A mission item has {len(_COLUMNS)} values; this row has {len(cells)}."
        raise UnreadableFile("bad_row", cause, line)
    values = [
        math.nan
        if 4 <= column < 11 and "nan" in cell.lower()[:5]
        else read_number(cell, what, line)
        for column, (what, cell) in enumerate(zip(_COLUMNS, cells, strict=True))
    ]
    number, _, frame, command, *params, continues = values
    if not all(value.is_integer() for value in (number, frame, command)):
        raise UnreadableFile("bad_row", "The index, frame and command must be whole numbers.", line)
    return Item(int(command), int(frame), tuple(params), int(number), line, bool(continues))


def _is_home(item: Item) -> bool:
    # Missions written for PX4 have no home row: their item 0 is the take-off.
    return item.number == 0 and item.command in (0, Command.WAYPOINT, Command.SET_HOME)


def _from_home(home: Item, items: list[Item], path: Path) -> Mission:
    if home.place is None:
        return Mission(items)
    absolute = FRAME_REFERENCES.get(home.frame) is AltitudeReference.AMSL
    if not absolute:
        path.warn(f"Row 0 is read as home, as ArduPilot does, though its frame is {home.frame}.")
    return Mission(
        items, checked_place(*home.place, home.line), home.param(7) if absolute else None
    )

"""OpenAir, the text format in which gliding federations and others publish airspace."""

import re
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from app.formats.text import UnreadableFile, quoted, read_number
from app.formats.zones import curves
from app.formats.zones.curves import Position
from app.formats.zones.lengths import NAUTICAL_MILE_M
from app.formats.zones.published import MAX_ZONES, Document, Drawn, ZoneFormat

# A line's number, its two-letter command, and the rest of it.
_Record = tuple[int, str, str]

_START = re.compile(r"^[ \t]*AC[ \t]+\w", re.IGNORECASE | re.MULTILINE)
_BOUNDARY = re.compile(r"^[ \t]*D[PABCY][ \t]+[\d.NS]", re.IGNORECASE | re.MULTILINE)
_ANGLE = r"(\d{1,3}(?:[.,]\d+)?(?:[:°' ]{1,2}\d\d?(?:[.,]\d+)?){0,2})['\"°]{0,2}"
_POSITION = re.compile(rf"{_ANGLE} ?([NS]) ?[,;]? ?{_ANGLE} ?([EW])", re.ASCII)
_FIELDS = {
    "AC": "airspace_kind_class",
    "AY": "airspace_kind",
    "AN": "name",
    "AI": "identifier",
    "AL": "lower_limit",
    "AH": "upper_limit",
}
# Labels, radio frequencies, transponder codes, remarks and colours.
_WITHOUT_EFFECT = ("AT", "AF", "AG", "AR", "AX", "AM", "SP", "SB")
_TERRAIN = ("TO", "TC")


def is_openair(text: str) -> bool:
    return bool(_START.search(text) and _BOUNDARY.search(text))


def read_airspaces(text: str) -> Document:
    blocks: list[list[_Record]] = [[]]
    for number, line in enumerate(text.split("\n"), 1):
        # A star starts a comment, and a spreadsheet may have put the line in quotes.
        command, _, rest = " ".join(line.partition("*")[0].split()).strip('"').partition(" ")
        if command.upper() in ("AC", *_TERRAIN):
            blocks.append([])
        if command and not command.startswith("#"):
            blocks[-1].append((number, command.upper(), rest))
        if len(blocks) > MAX_ZONES + 1:
            raise UnreadableFile("too_large", f"The file has more than {MAX_ZONES} zones.")
    if stray := next((r for r in blocks[0] if r[1] in ("DP", "DA", "DB", "DC", "DY")), None):
        raise UnreadableFile("bad_zone", "A boundary comes before the first AC line.", stray[0])
    entries = [
        Drawn(_properties(block), partial(_geometry, block))
        for block in blocks[1:]
        if block[0][1] not in _TERRAIN
    ]
    return Document(entries, ZoneFormat.OPENAIR)


def _properties(block: list[_Record]) -> dict[str, Any]:
    """Heights are in feet unless they say otherwise. A bare floor is above the sea, the lower."""
    own = {_FIELDS[command]: rest for _, command, rest in block if command in _FIELDS}
    periods = [
        {
            side: time
            for side, time in zip(("start", "end"), rest.upper().split("/", 1), strict=False)
            if time.strip() != "NONE"
        }
        for _, command, rest in block
        if command == "AA"
    ]
    usual = {"identifier": own.get("name"), "unit": "ft", "lower_reference": "AMSL"}
    return usual | own | {"applicability": periods}


@dataclass
class _Pen:
    """The state that V lines set, and what has been drawn with it."""

    centre: Position | None = None
    clockwise: bool = True
    width_m: float = 0
    ring: list[Position] = field(default_factory=list)
    airway: list[Position] = field(default_factory=list)
    circles: list[dict[str, Any]] = field(default_factory=list)

    def set(self, assignment: str) -> None:
        name, _, value = (part.strip() for part in assignment.upper().partition("="))
        if name == "X":
            (self.centre,) = _positions(value, 1)
        elif name == "D" and value in ("+", "-"):
            self.clockwise = value == "+"
        elif name == "W":
            self.width_m = read_number(value, "the width") * NAUTICAL_MILE_M
        elif name != "Z":
            raise ValueError(f"{quoted(assignment)} sets none of X, D, W and Z")

    def draw(self, command: str, rest: str) -> None:
        if command in ("DP", "DY"):
            (self.ring if command == "DP" else self.airway).extend(_positions(rest, 1))
        elif self.centre is None:
            raise ValueError("an arc or a circle comes before its centre (V X=)")
        elif command == "DB":
            start, end = _positions(rest, 2)
            self.ring += curves.arc_between(self.centre, start, end, self.clockwise)
        elif command == "DC":
            extent = {"radius": _miles(rest) * NAUTICAL_MILE_M}
            self.circles.append({"type": "Point", "coordinates": self.centre, "extent": extent})
        elif len(values := rest.split(";" if ";" in rest else ",")) == 3:
            start_deg, end_deg = (read_number(value, "an angle") for value in values[1:])
            sweep_deg = curves.sweep_deg(start_deg, end_deg, self.clockwise)
            radius_m = _miles(values[0]) * NAUTICAL_MILE_M
            self.ring += curves.arc(self.centre, radius_m, start_deg, sweep_deg)
        else:
            raise ValueError(f"{quoted(rest)} is not a radius and two angles")
        curves.check_length(len(self.ring))


def _geometry(block: list[_Record], notes: list[str]) -> dict[str, Any]:
    pen, seen = _Pen(), set()
    for number, command, rest in block:
        try:
            if command == "V":
                pen.set(rest)
            elif command in ("DP", "DY", "DA", "DB", "DC"):
                pen.draw(command, rest)
            elif command in ("AL", "AH") and command in seen:
                raise ValueError(f"a second {command} line, as if an AC line were missing")
            elif re.match(r"D[A-Z](\d|$)|V[XDW]=", command):
                raise ValueError(f"{quoted(command)} is not a command that is known")
            elif command not in (*_FIELDS, *_WITHOUT_EFFECT, "AA"):
                notes.append(f"A line that starts with {quoted(command)} is not read.")
        except (ValueError, UnreadableFile) as error:
            raise ValueError(f"line {number}: {error}") from error
        seen.add(command)
    parts = pen.circles
    if pen.ring:
        ring = curves.geodesics([*pen.ring, pen.ring[0]])
        parts.append({"type": "Polygon", "coordinates": [ring]})
    if pen.airway:
        if pen.width_m <= 0:
            raise ValueError("an airway has no width (V W=)")
        parts.append({"type": "LineString", "coordinates": pen.airway, "radius_m": pen.width_m / 2})
    if not parts:
        raise ValueError(f"line {block[0][0]}: the airspace has no boundary")
    return {"type": "GeometryCollection", "geometries": parts}


def _miles(text: str) -> float:
    return read_number(text.upper().removesuffix("NM"), "the radius")


def _positions(text: str, count: int) -> list[Position]:
    found = _POSITION.findall(text := text[:200].upper())
    # A point's name may follow it.
    rest = _POSITION.sub("@", text)
    if len(found) != count or not re.fullmatch(r"@([ ,;]*@)?[,;]?( [A-Z(].*)?", rest):
        wanted = "a position" if count == 1 else "two positions"
        raise ValueError(f"{quoted(text)} is not {wanted} such as 47:22:30 N 008:32:15 E")
    return [
        curves.checked_position(_degrees(lat, north_south), _degrees(lng, east_west))
        for lat, north_south, lng, east_west in found
    ]


def _degrees(angle: str, hemisphere: str) -> float:
    parts = [float(part) for part in re.split(r"[:°' ]+", angle.replace(",", "."))]
    if any(part > 60 for part in parts[1:]):
        raise ValueError(f"{quoted(angle)} has more than 60 minutes or seconds")
    degrees = sum(part / 60.0**place for place, part in enumerate(parts))
    return -degrees if hemisphere in "SW" else degrees

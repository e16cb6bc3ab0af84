"""What the columns of a route table mean, under the names that tools give them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from app.airspace.altitudes import FOOT_M, AltitudeReference
from app.formats.field_names import listing, missing_field, read_mapping
from app.formats.text import UnreadableFile, read_rows

LENGTHS_M = {
    **dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet"), FOOT_M),
}
SPEEDS_MPS = {
    **dict.fromkeys(("", "m/s", "mps", "ms"), 1.0),
    **dict.fromkeys(("km/h", "kmh", "kph"), 1 / 3.6),
    **dict.fromkeys(("kt", "kts", "kn", "knots"), 1852 / 3600),
    **dict.fromkeys(("ft/s", "fps"), FOOT_M),
    "mph": 0.44704,
}
DURATIONS_S = {
    **dict.fromkeys(("", "s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    "ms": 0.001,
}
REFERENCES = {
    "agl": AltitudeReference.AGL,
    **dict.fromkeys(("amsl", "msl", "asl", "egm96"), AltitudeReference.AMSL),
    **dict.fromkeys(("w84", "wgs84", "hae", "ellipsoid"), AltitudeReference.W84),
    **dict.fromkeys(("takeoff", "ato", "rel", "relative"), AltitudeReference.TAKEOFF),
}
_REFERENCE = re.compile("|".join(sorted(REFERENCES, key=len, reverse=True)))
_ANGLES = ("", "deg", "degrees", "dd", "wgs84", "°")
# Each meaning's names, the likeliest first, and the units that may follow them.
_COLUMNS = {
    "latitude": (("latitude", "lat", "y", "pointy", "ycoord"), _ANGLES),
    "longitude": (("longitude", "lon", "lng", "long", "x", "pointx", "xcoord"), _ANGLES),
    "altitude": (
        ("altitude", "alt", "height", "z", "pointz", "zcoord", "ele", "elevation"),
        LENGTHS_M,
    ),
    "altitude_reference": (("altitudereference", "altref", "heightreference"), ("",)),
    "altitude_unit": (("altitudeunit", "altunit", "heightunit", "unit", "units"), ("",)),
    "speed": (("speed", "velocity", "flightspeed", "groundspeed"), SPEEDS_MPS),
    "speed_unit": (("speedunit", "speedunits"), ("",)),
    "wait": (
        (
            "hold",
            "wait",
            "waittime",
            "holdtime",
            "dwell",
            "dwelltime",
            "hover",
            "hovertime",
            "delay",
        ),
        DURATIONS_S,
    ),
}
MEANINGS = tuple(_COLUMNS)
# Labels, and what steers only the camera or the nose.
_WITHOUT_EFFECT = re.compile(
    r"(name|label|title|desc|description|comment|notes?|f?id|objectid|wp|waypoint|point|index|no|seq"
    r"|picture|uavyaw|yaw|heading|rotationdir|(camera|gimbal|poi|photo|vertex)\w*|)"
)
_LITCHI = re.compile(
    r"action(type|param)\d+|curvesize|altitudemode|heading|gimbal(mode|pitchangle)"
    r"|photo(time|dist)interval"
)
_HEADER_WITHIN_LINES = 20


class Header(NamedTuple):
    """`columns` gives the position and the unit of each meaning, and of Litchi's own columns.

    `reference` is what the altitude column's name says that it is measured from.
    """

    line: int
    delimiter: str
    width: int
    columns: dict[str, tuple[int, str]]
    names: tuple[str, ...] = ()
    reference: AltitudeReference | None = None

    def name_of(self, meaning: str) -> str:
        """As the file has it, without letter case and spaces. Empty if there is no such column."""
        return _folded(self.names[self.columns[meaning][0]]) if meaning in self.columns else ""

    def unknown(self) -> list[int]:
        """The positions of the columns that are not read, and might matter."""
        read = {position for position, _ in self.columns.values()}
        return [
            position
            for position, name in enumerate(self.names)
            if position not in read and not _WITHOUT_EFFECT.fullmatch(_split(name)[0])
        ]


def find_columns(text: str, fields: Sequence[str]) -> Header | None:
    """A title, or a spreadsheet's `sep=;`, may come before the header."""
    mapping = read_mapping(fields, MEANINGS)
    rows = _first_rows(text)
    for line, delimiter, names in rows:
        columns = _meanings(names, mapping)
        if {"latitude", "longitude"} <= columns.keys():
            _check_mapped(mapping, names)
            altitude = names[columns["altitude"][0]] if "altitude" in columns else ""
            return Header(line, delimiter, len(names), columns, names, _reference_in(altitude))
    if rows:
        _check_mapped(mapping, max((names for *_, names in rows), key=len))
    return None


def why_no_header(text: str) -> str:
    widest = max((names for *_, names in _first_rows(text)), key=len, default=())
    if len(widest) < 2:
        return "The file has no header that is known"
    return (
        "A table needs a header with latitude and longitude columns, and this has "
        f"{listing(widest)}. The parameter field says what a column means, as in latitude=NAME"
    )


def _first_rows(text: str) -> list[tuple[int, str, tuple[str, ...]]]:
    rows = []
    for line, row in enumerate(text[:50_000].split("\n")[:_HEADER_WITHIN_LINES], 1):
        delimiter = max(",;\t|", key=row.count)
        try:
            names = next(read_rows(row, delimiter), (0, []))[1]
        except UnreadableFile:
            names = row.split(delimiter)
        rows.append((line, delimiter, tuple(names)))
    return rows


def _check_mapped(mapping: dict[str, str], names: tuple[str, ...]) -> None:
    for name in mapping.values():
        if _position(name, names) is None:
            raise missing_field(name, names)


def _position(wanted: str, names: tuple[str, ...]) -> int | None:
    whole = [n for n, name in enumerate(names) if _folded(name) == _folded(wanted)]
    bare = [n for n, name in enumerate(names) if _split(name)[0] == _folded(wanted)]
    return next(iter(whole + bare), None)


def _meanings(names: tuple[str, ...], mapping: dict[str, str]) -> dict[str, tuple[int, str]]:
    columns: dict[str, tuple[int, str]] = {}
    for meaning, wanted in mapping.items():
        if (position := _position(wanted, names)) is not None:
            columns[meaning] = position, _unit_of_mapped(names[position], meaning)
    taken = {position for position, _ in columns.values()}
    free = [
        (position, *_split(name)) for position, name in enumerate(names) if position not in taken
    ]
    for meaning, (usual, units) in _COLUMNS.items():
        found = [
            (usual.index(stem), position, _bare(bracketed) or ending)
            for position, word, bracketed in free
            for stem in usual
            if (ending := _ending(word, stem, meaning)) is not None and ending in units
        ]
        if found and meaning not in columns:
            columns[meaning] = min(found)[1:]
    for position, word, bracketed in free:
        if _LITCHI.fullmatch(word):
            columns.setdefault(word, (position, bracketed))
    return columns


def _ending(word: str, stem: str, meaning: str) -> str | None:
    """What follows the stem in this name. A reference may stand anywhere in an altitude's."""
    word = _bare(word) if meaning == "altitude" else word
    return word.removeprefix(stem) if word.startswith(stem) else None


def _unit_of_mapped(name: str, meaning: str) -> str:
    words = [word for word in _words(name)[1:] if word not in REFERENCES]
    last = words[-1] if words and words[-1] in _COLUMNS[meaning][1] else ""
    return _bare(_split(name)[1]) or last


def _reference_in(name: str) -> AltitudeReference | None:
    word, bracketed = _split(name)
    is_usual = _bare(word).startswith(_COLUMNS["altitude"][0])
    said = _REFERENCE.findall(word) if is_usual else _words(name)
    return next(
        (REFERENCES[w] for w in (*_REFERENCE.findall(bracketed), *said) if w in REFERENCES), None
    )


def _bare(word: str) -> str:
    return _REFERENCE.sub("", word)


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _folded(name: str) -> str:
    return re.sub(r"[\"'\s_#.,-]", "", name.lower())


def _split(name: str) -> tuple[str, str]:
    """The name, and what follows it in brackets."""
    word, _, bracketed = _folded(name).rstrip(")]").replace("[", "(").partition("(")
    return word, bracketed

"""KML: line strings and tracks."""

import re
from collections.abc import Iterator

from app.airspace.altitudes import AltitudeReference
from app.formats.routes.dji_pilot import is_pilot_mission, read_pilot_mission
from app.formats.routes.lines import (
    Fix,
    Line,
    check_count,
    fly_chosen,
    joined,
    note_unread,
    read_fix,
    read_time_s,
)
from app.formats.routes.path import Path
from app.formats.text import Element, UnreadableFile, quoted

_DATA = ("Data", "SimpleData", "SimpleArrayData")
# On land, the sea floor is the ground.
_MODES = {
    "absolute": AltitudeReference.AMSL,
    **dict.fromkeys(("relativetoground", "relativetoseafloor"), AltitudeReference.AGL),
    **dict.fromkeys(("", "clamptoground", "clampedtoground", "clamptoseafloor")),
}


def read_kml(root: Element, path: Path) -> None:
    check_count(sum(element.text.count(",") for element in root.descendants("coordinates")) // 2)
    if is_pilot_mission(root):
        placemarks = root.descendants("Placemark")
        points = [(p, fix) for p in placemarks for each in p.all("Point") for fix in fixes_of(each)]
        read_pilot_mission(root, points, path)
        return
    names = (e.attributes.get("name", "") for n in _DATA for e in root.descendants(n))
    note_unread(names, path)
    lines: list[Line] = []
    markers: list[Line] = []
    for placemark in list(root.descendants("Placemark")) or [root]:
        name = " ".join(placemark.text_of("name").split())
        lines += joined(list(_lines(placemark, name, "")))
        markers += [Line("", fixes_of(p), _reference(p, "")) for p in placemark.all("Point")]
    if next(root.descendants("NetworkLink"), None):
        path.warn("The file links to others, which are not read.")
    references = {marker.reference for marker in markers}
    fixes = [fix for marker in markers for fix in marker.fixes]
    fly_chosen(lines, Line("", fixes, references.pop() if len(references) == 1 else None), path)


def fixes_of(geometry: Element) -> list[Fix]:
    """From its `coordinates`: longitude, latitude and perhaps altitude, set apart by spaces."""
    element = geometry.first("coordinates")
    if element is None:
        return []
    fixes = []
    for line, row in enumerate(element.text.split("\n"), element.line):
        # Spaces round commas break the standard, but Google Earth takes them.
        for written in re.sub(" ?, ?", ",", " ".join(row.split())).split():
            fixes.append(_fix(written.rstrip(",").split(","), line))
    return fixes


def _fix(values: list[str], line: int) -> Fix:
    if len(values) not in (2, 3):
        cause = (
            f"{quoted(','.join(values))} is not a longitude, a latitude and perhaps an altitude."
        )
        raise UnreadableFile("bad_position", cause, line)
    return read_fix(values[1], values[0], values[2] if len(values) == 3 else None, line)


def _lines(holder: Element, name: str, inherited_mode: str) -> Iterator[Line]:
    for element in holder.children:
        if element.name == "linestring":
            yield Line(name, fixes_of(element), _reference(element, ""))
        elif element.name == "track":
            yield Line(name, _track_fixes(element), _reference(element, inherited_mode))
        elif element.name == "multigeometry":
            yield from _lines(element, name, "")
        elif element.name == "multitrack":
            tracks = list(_lines(element, name, element.text_of("altitudeMode")))
            continuous = element.text_of("interpolate").lower() in ("1", "true")
            if continuous and len({track.reference for track in tracks}) == 1:
                tracks = [
                    Line(name, [f for track in tracks for f in track.fixes], tracks[0].reference)
                ]
            yield from tracks


def _reference(geometry: Element, inherited_mode: str) -> AltitudeReference | None:
    mode = geometry.text_of("altitudeMode") or inherited_mode
    if mode.lower() not in _MODES:
        cause = f"The altitudeMode {quoted(mode)} is not one of KML's."
        raise UnreadableFile("bad_value", cause, geometry.line)
    return _MODES[mode.lower()]


def _track_fixes(track: Element) -> list[Fix]:
    coords, whens = track.all("coord"), track.all("when")
    check_count(len(coords))
    if whens and len(whens) != len(coords):
        cause = f"The track has {len(whens)} times for {len(coords)} positions."
        raise UnreadableFile("bad_value", cause, track.line)
    fixes = []
    for index, coord in enumerate(coords):
        # An empty position is one that the reader is to interpolate.
        if values := coord.text.split():
            fix = _fix(values[0].split(",") if len(values) == 1 else values, coord.line)
            when = whens[index] if whens and whens[index].text.strip() else None
            fixes.append(fix._replace(time_s=read_time_s(when.text, when.line) if when else None))
    return fixes

"""GPX 1.0 and 1.1: routes and tracks."""

from itertools import chain

from app.airspace.altitudes import AltitudeReference
from app.formats.routes.lines import (
    Line,
    check_count,
    fly_chosen,
    note_unread,
    read_fix,
    read_time_s,
)
from app.formats.routes.path import Path
from app.formats.text import Element

_ELEVATIONS = (
    "GPX elevations are flown as written, above sea level. If they are the ground's, give "
    "altitude_m; if they are measured from something else, altitude_reference."
)


def read_gpx(root: Element, path: Path) -> None:
    lines = []
    for element in root.children:
        name = " ".join(element.text_of("name").split())
        if element.name == "rte":
            lines.append(_line(name, element.all("rtept")))
        elif element.name == "trk":
            lines.append(_line(name, list(element.descendants("trkpt")), timed=True))
            if len(element.all("trkseg")) > 1:
                path.warn("Gaps between a track's segments are flown in straight lines.")
    extra = (each for holder in root.descendants("extensions") for each in holder.children)
    note_unread((each.name for each in chain(extra, root.descendants("speed"))), path)
    fly_chosen(lines, _line("", root.all("wpt")), path)


def _line(name: str, points: list[Element], timed: bool = False) -> Line:
    """Outside a track, a point's time is when it was made, not when it is passed."""
    check_count(len(points))
    fixes = []
    for point in points:
        lat, lng = point.attributes.get("lat"), point.attributes.get("lon")
        fix = read_fix(lat, lng, point.text_of("ele"), point.line)
        time = point.text_of("time") if timed else ""
        fixes.append(fix._replace(time_s=read_time_s(time, point.line)) if time else fix)
    return Line(name, fixes, AltitudeReference.AMSL, [_ELEVATIONS])

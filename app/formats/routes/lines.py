"""What KML, GPX and GeoJSON share: lines that are drawn or recorded, and not commanded."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.airspace.altitudes import AltitudeReference
from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane, leg_lengths_m
from app.airspace.route import Waypoint
from app.airspace.trajectory import Trajectory
from app.formats.field_names import listing, looks_like_a_measure
from app.formats.routes.options import left_open
from app.formats.routes.path import Height, Path, checked_place
from app.formats.routes.timing import steepest_mps, timed_route
from app.formats.text import UnreadableFile, quoted, read_number

MAX_FIXES = 100_000
POINTS = "points"
_MOST_LISTED = 10
_USUAL_CLIMB_RATE_MPS = 3
# Room for the take-off and the return that parameters may add.
_SPARE_POINTS = 6
_FARTHEST_M = 100_000


class Fix(NamedTuple):
    lat: float
    lng: float
    alt_m: float | None = None
    time_s: float | None = None
    line: int | None = None


@dataclass
class Line:
    """`reference` is None where the format says that the heights are not flown."""

    name: str
    fixes: list[Fix]
    reference: AltitudeReference | None
    warnings: list[str] = field(default_factory=list)

    @property
    def is_timed(self) -> bool:
        return all(fix.time_s is not None for fix in self.fixes)


def read_fix(lat: object, lng: object, alt: object = None, line: int | None = None) -> Fix:
    place = read_number(lat, "A latitude", line), read_number(lng, "A longitude", line)
    alt_m = None if alt in (None, "") else read_number(alt, "An altitude", line)
    if alt_m and abs(alt_m) > _FARTHEST_M:
        raise UnreadableFile("bad_value", f"An altitude of {alt_m:g} m cannot be flown.", line)
    return Fix(*checked_place(*place, line), alt_m, None, line)


def read_time_s(text: object, line: int | None = None) -> float:
    """Only differences are used, so a time without an offset may as well be UTC."""
    try:
        moment = datetime.fromisoformat(str(text).strip().upper())
    except ValueError as error:
        cause = f"{quoted(text)} is not a time such as 2027-03-01T09:00:00Z."
        raise UnreadableFile("bad_value", cause, line) from error
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def check_count(count: int) -> None:
    if count > MAX_FIXES:
        raise UnreadableFile("too_many_points", f"The file has more than {MAX_FIXES} positions.")


def note_unread(names: Iterable[str], path: Path) -> None:
    """`names` are fields of the file that the reader does not use."""
    if unread := listing(filter(looks_like_a_measure, names)):
        path.warn(f"These fields may hold a height, a speed or a wait, and are not used: {unread}.")


def joined(parts: Sequence[Line]) -> list[Line]:
    """The parts of one geometry, as one line wherever each begins where the last one ended."""
    lines: list[Line] = []
    for part in parts:
        last = lines[-1] if lines and lines[-1].fixes and part.fixes else None
        if last and last.reference == part.reference and _meet(last.fixes[-1], part.fixes[0]):
            last.fixes += part.fixes
        else:
            lines.append(part)
    return lines


def _meet(end: Fix, start: Fix) -> bool:
    return end.lat == start.lat and (end.lng - start.lng) % 360 == 0


def fly_chosen(lines: Sequence[Line], markers: Line, path: Path) -> None:
    """`markers` are the file's loose points, which are a route only when asked for."""
    line = _choose(_distinct(lines), markers, path.options.route)
    path.name = line.name
    fixes, reference = _with_heights(line, path)
    route = _route(fixes, line.is_timed, path)
    path.set_home(fixes[0][:2])
    if path.home:
        path.climb_to(Height(fixes[0].alt_m or 0, reference))
    else:
        path.warn("A line has no take-off of its own. To add one, give home.")
    for waypoint in route:
        path.speed_mps = waypoint.speed_mps or path.speed_mps
        path.fly_to((waypoint.lat, waypoint.lng), Height(waypoint.alt_m, reference))
        path.hold(waypoint.hold_s)


def _distinct(lines: Sequence[Line]) -> list[Line]:
    """A flight that is stored both as a line and as a track is one route: the track."""
    kept: dict[object, Line] = {}
    for line in lines:
        shape = line.reference, tuple(fix[:3] for fix in line.fixes)
        if len(line.fixes) > 1 and (
            shape not in kept or (line.is_timed and not kept[shape].is_timed)
        ):
            kept[shape] = line
    return list(kept.values())


def _choose(lines: list[Line], markers: Line, wanted: str | None) -> Line:
    named = [line for line in lines if line.name.casefold() == (wanted or "").strip().casefold()]
    if wanted == POINTS and len(markers.fixes) > 1:
        return markers
    if not lines and len(markers.fixes) > 1:
        lack = f"The file has {len(markers.fixes)} points but no line."
        raise left_open("route", lack, f"{POINTS}, to fly them in the file's order")
    if not lines:
        raise UnreadableFile("no_route", "The file has no line or track of two or more points.")
    if wanted is None and len(lines) == 1:
        return lines[0]
    if wanted and wanted.isdecimal() and 1 <= int(wanted) <= len(lines):
        return lines[int(wanted) - 1]
    if wanted and len(named) == 1:
        return named[0]
    choices = "; ".join(
        f"{number} for {quoted(line.name or 'unnamed')} ({len(line.fixes)} points)"
        for number, line in enumerate(lines[:_MOST_LISTED], 1)
    )
    lack = f"The file has {len(lines)} routes." if wanted is None else "No one route matches."
    raise left_open("route", lack, choices)


def _with_heights(line: Line, path: Path) -> tuple[list[Fix], AltitudeReference]:
    options = path.options
    if options.altitude_m is not None:
        fixes = [fix._replace(alt_m=options.altitude_m) for fix in line.fixes]
        return fixes, options.altitude_reference or AltitudeReference.AGL
    advice = "the metres to fly at, above ground unless altitude_reference says otherwise"
    # Tools fill a missing third coordinate with 0.
    if not any(fix.alt_m for fix in line.fixes):
        raise left_open("altitude_m", "The line has no altitudes, or lies on the ground.", advice)
    if lacking := next((fix for fix in line.fixes if fix.alt_m is None), None):
        raise left_open("altitude_m", "A point has no altitude.", advice, lacking.line)
    reference = options.altitude_reference or line.reference
    if reference is None:
        lack = "The line is clamped to the ground, so its altitudes are not flight heights."
        raise left_open("altitude_m", lack, f"{advice}; or altitude_reference alone to use them")
    if not options.altitude_reference:
        for warning in line.warnings:
            path.warn(warning)
    return line.fixes, reference


def _route(fixes: list[Fix], timed: bool, path: Path) -> Iterable[Waypoint]:
    timed = timed and path.options.cruise_speed_mps is None
    if timed and not _times_advance(fixes):
        path.warn("The times do not advance, so they give no speeds.")
        timed = False
    lat, lng, alt_m = np.array([fix[:3] for fix in fixes], dtype=float).T
    if timed:
        progress = _spread(np.array([fix.time_s for fix in fixes], dtype=float))
    else:
        steps_m = np.hypot(leg_lengths_m(lat, lng), np.diff(alt_m))
        progress = np.append(0, np.cumsum(np.maximum(steps_m, 1e-3)))
    track = _thinned(Trajectory(lat, lng, alt_m, progress), path)
    if not timed:
        return [Waypoint(*row[:3]) for row in track.rows()]
    rate_mps = max(math.ceil(round(steepest_mps(track), 2) * 10) / 10, _USUAL_CLIMB_RATE_MPS)
    path.climb_rate_mps, path.timed = rate_mps, True
    return timed_route(track, rate_mps)


def _times_advance(fixes: list[Fix]) -> bool:
    for before, after in pairwise(fixes):
        if (after.time_s or 0) < (before.time_s or 0):
            lack = "The track's time runs backwards."
            raise left_open("cruise_speed_mps", lack, "a speed to fly it at instead", after.line)
    return fixes[0].time_s != fixes[-1].time_s


def _spread(times_s: Floats) -> Floats:
    """Seconds from the start. Recorders that stamp several fixes alike get them evenly spaced."""
    distinct_s, first = np.unique(times_s - times_s[0], return_index=True)
    # The last run of equal stamps goes on at the average pace.
    beyond_s = distinct_s[-1] * len(times_s) / first[-1]
    count = len(times_s)
    return np.asarray(np.interp(np.arange(count), [*first, count], [*distinct_s, beyond_s]))


def _thinned(track: Trajectory, path: Path) -> Trajectory:
    """Keeps the fixes without which the track would be over `tolerance_m` off at some moment."""
    tolerance_m, most = path.options.tolerance_m, path.most_points
    lack = f"The line has {len(track)} points, and a route may have {most}."
    if tolerance_m is None:
        if len(track) > most:
            raise left_open("tolerance_m", lack, "how far the thinned line may stray from it")
        return track
    plane = LocalPlane.around(track.lat, track.lng)
    xyz = np.vstack([plane.project(track.lat, track.lng).T, track.alt_m])
    kept, waiting = [0, len(track) - 1], [(0, len(track) - 1)]
    while waiting:
        first, last = waiting.pop()
        times, points = track.time_s[first : last + 1], xyz[:, first : last + 1]
        share = (times - times[0]) / (times[-1] - times[0])
        straight = points[:, :1] + share * (points[:, -1:] - points[:, :1])
        squares = np.square(points - straight).sum(axis=0)
        worst = first + int(squares.argmax())
        if squares.max() > tolerance_m**2 and first < worst < last:
            kept.append(worst)
            waiting += [(first, worst), (worst, last)]
        if len(kept) > most - _SPARE_POINTS:
            raise left_open("tolerance_m", lack, f"more than {tolerance_m:g}")
    kept.sort()
    path.warn(f"The line is thinned from {len(track)} points to {len(kept)}.")
    return Trajectory(track.lat[kept], track.lng[kept], track.alt_m[kept], track.time_s[kept])

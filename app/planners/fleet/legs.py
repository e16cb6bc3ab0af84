"""Flights on Radius-to-Fix legs in a metric plane: their closest approaches, and the descent.

A leg is the circular arc from entry to exit that leaves at an angle to the straight line; that
angle is half of the arc's. Positions are complex numbers, x + iy in metres.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.airspace.arrays import Floats, Ints
from app.planners.compiled import compiled

Places = NDArray[np.complex128]

# A pair's time in the air together is searched in so many pieces, each by Newton's method.
_PIECES, _NEWTON_STEPS = 3, 3
_PROBE_S, _PROBE_RAD = 0.1, 1e-5
_FIRST_STEP_RAD, _LEAST_STEP_RAD = math.radians(2), 1e-4
_MOST_STEPS = 60
# The paper's T_GD and T'_GD, here as shares of the reach, and its W_U and W_D.
_SETTLED, _SLOW, _FASTER, _SLOWER = 1e-7, 1e-3, 1.5, 0.5
_BISECTIONS = 8


class Legs(NamedTuple):
    entry: Places
    exit: Places
    release_s: Floats
    speed_mps: Floats


class _Arc(NamedTuple):
    """One leg as plain numbers, which compiled code passes round far faster than arrays."""

    entry: complex
    chord: complex
    angle_rad: float
    start_s: float
    duration_s: float


@compiled
def along_arc(chord: complex, angle_rad: float, share: float) -> complex:
    """The position after this share of the arc, from its entry."""
    if not angle_rad:
        return chord * share
    length = math.sin(angle_rad * share) / math.sin(angle_rad)
    return chord * cmath.rect(length, angle_rad * (1 - share))


@compiled
def _length(vector: complex) -> float:
    return math.sqrt(vector.real**2 + vector.imag**2)


@compiled
def _arc(entry: complex, end: complex, angle_rad: float, start_s: float, speed_mps: float) -> _Arc:
    stretch = angle_rad / math.sin(angle_rad) if angle_rad else 1.0
    return _Arc(entry, end - entry, angle_rad, start_s, _length(end - entry) * stretch / speed_mps)


@compiled
def _arc_of(legs: Legs, angles: Floats, a: int) -> _Arc:
    return _arc(legs.entry[a], legs.exit[a], angles[a], legs.release_s[a], legs.speed_mps[a])


@compiled
def _chord_of(arc: _Arc) -> _Arc:
    return _Arc(arc.entry, arc.chord, 0.0, arc.start_s, arc.duration_s)


@compiled
def _position(arc: _Arc, time_s: float) -> complex:
    share = (time_s - arc.start_s) / arc.duration_s
    return arc.entry + along_arc(arc.chord, arc.angle_rad, share)


@compiled
def _squared_gap(a: _Arc, b: _Arc, time_s: float) -> float:
    gap = _position(a, time_s) - _position(b, time_s)
    return gap.real**2 + gap.imag**2


@compiled
def _closest_between(a: _Arc, b: _Arc, first_s: float, last_s: float) -> tuple[float, float]:
    """First as if the gap changed evenly, which is exact for straight legs; then by Newton."""
    gap = _position(a, first_s) - _position(b, first_s)
    change = _position(a, last_s) - _position(b, last_s) - gap
    share = -(gap * change.conjugate()).real / (_length(change) ** 2 + 1e-12)
    time_s = first_s + (last_s - first_s) * min(max(share, 0.0), 1.0)
    least = _squared_gap(a, b, time_s)
    for _ in range(_NEWTON_STEPS if a.angle_rad or b.angle_rad else 0):
        before, after = _squared_gap(a, b, time_s - _PROBE_S), _squared_gap(a, b, time_s + _PROBE_S)
        move_s = _PROBE_S * (before - after) / (2 * max(before - 2 * least + after, 1e-9))
        better_s = min(max(time_s + move_s, first_s), last_s)
        better = _squared_gap(a, b, better_s)
        if better >= least:
            break
        least, time_s = better, better_s
    return math.sqrt(least), time_s


@compiled
def _closest(a: _Arc, b: _Arc, within_m: float) -> tuple[float, float]:
    """The least distance between two flights and its time, if it can be as little as `within_m`."""
    first_s = max(a.start_s, b.start_s)
    last_s = min(a.start_s + a.duration_s, b.start_s + b.duration_s)
    if first_s > last_s:
        return math.inf, first_s
    straight = _closest_between(_chord_of(a), _chord_of(b), first_s, last_s)
    # Up to a right angle, an arc strays from its chord by less than a third of chord times angle.
    bulge_m = (_length(a.chord) * abs(a.angle_rad) + _length(b.chord) * abs(b.angle_rad)) / 3
    if not bulge_m or straight[0] - bulge_m > within_m:
        return straight
    span_s, best = (last_s - first_s) / _PIECES, (math.inf, first_s)
    for piece in range(_PIECES):
        found = _closest_between(a, b, first_s + piece * span_s, first_s + (piece + 1) * span_s)
        if found[0] < best[0]:
            best = found
    return best


@compiled
def approaches(legs: Legs, angles: Floats, flights: Ints, within_m: float) -> Floats:
    """Two rows for each pair that comes this close: flight, other, distance, x, y and time."""
    arcs = [_arc_of(legs, angles, a) for a in flights]
    rows = []
    for a in range(len(arcs)):
        for b in range(a):
            distance_m, time_s = _closest(arcs[a], arcs[b], within_m)
            if distance_m < within_m:
                for one, other in ((a, b), (b, a)):
                    at, pair = _position(arcs[one], time_s), (flights[one], flights[other])
                    rows.append(
                        (1.0 * pair[0], 1.0 * pair[1], distance_m, at.real, at.imag, time_s)
                    )
    return np.array(rows) if rows else np.empty((0, 6))


@compiled
def _intrusion(
    legs: Legs, angles: Floats, a: int, others: Ints, reach_m: float
) -> tuple[float, float]:
    """How far the others come within the flight's reach, in reaches; and the least distance."""
    entry, end, release_s, speed_mps = legs
    own, total, least_m = _arc_of(legs, angles, a), 0.0, math.inf
    for b in others:
        if b != a and release_s[b] <= own.start_s + own.duration_s:
            other = _arc(entry[b], end[b], angles[b], release_s[b], speed_mps[b])
            distance_m = _closest(own, other, reach_m)[0]
            total += max(1 - distance_m / reach_m, 0.0)
            least_m = min(least_m, distance_m)
    return total, least_m


@compiled
def _total_score(
    legs: Legs, angles: Floats, cluster: Ints, rest: Ints, reach_m: float
) -> tuple[float, float]:
    """Each pair with a flight of the cluster counts once."""
    total, least_m = 0.0, math.inf
    for index, a in enumerate(cluster):
        for others in (cluster[:index], rest):
            score, distance_m = _intrusion(legs, angles, a, others, reach_m)
            total, least_m = total + score, min(least_m, distance_m)
    return total, least_m


@compiled
def _gradient(legs: Legs, angles: Floats, cluster: Ints, rest: Ints, reach_m: float) -> Floats:
    """By forward differences, which also find the way out of an exactly head-on meeting."""
    level = np.concatenate((cluster, rest))
    slope = np.zeros(len(cluster))
    for index, a in enumerate(cluster):
        before, angle = _intrusion(legs, angles, a, level, reach_m)[0], angles[a]
        if before:
            angles[a] = angle + _PROBE_RAD
            slope[index] = _intrusion(legs, angles, a, level, reach_m)[0] - before
            angles[a] = angle
    return slope


@compiled
def descend(
    legs: Legs,
    angles: Floats,
    cluster: Ints,
    rest: Ints,
    separation_m: float,
    reach_m: float,
    max_angle_rad: float,
) -> None:
    """Bend the cluster's legs, in place, until they are separated or the score stops falling."""
    step_rad = _FIRST_STEP_RAD
    score, least_m = _total_score(legs, angles, cluster, rest, reach_m)
    slope = _gradient(legs, angles, cluster, rest, reach_m)
    for _ in range(_MOST_STEPS):
        steepness = math.sqrt((slope**2).sum())
        if least_m >= separation_m or not steepness or step_rad < _LEAST_STEP_RAD:
            return
        before = angles[cluster]
        for index, a in enumerate(cluster):
            bent = before[index] - step_rad * slope[index] / steepness
            angles[a] = min(max(bent, -max_angle_rad), max_angle_rad)
        tried, tried_m = _total_score(legs, angles, cluster, rest, reach_m)
        if tried > score:
            for index, a in enumerate(cluster):
                angles[a] = before[index]
            step_rad *= _SLOWER
            continue
        if score - tried <= _SETTLED:
            return
        if score - tried <= _SLOW:
            step_rad *= _FASTER
        score, least_m = tried, tried_m
        slope = _gradient(legs, angles, cluster, rest, reach_m)


@compiled
def straighten(legs: Legs, angles: Floats, level: Ints, separation_m: float) -> None:
    """Take back, in place, as much of each bend as its flight can do without."""
    for a in level:
        needed, too_little = angles[a], 0.0
        for attempt in range(_BISECTIONS if needed else 0):
            angles[a] = (needed + too_little) / 2 if attempt else 0.0
            if _intrusion(legs, angles, a, level, separation_m)[0]:
                too_little = angles[a]
            else:
                needed = angles[a]
            if not needed:
                break
        angles[a] = needed

"""The baseline for capacity: the best that a service could do with no planner and no grid.

First come, first served. A flight goes straight, at whichever level is free soonest, and waits on
the ground until then. Two flights are compatible when they stay separated however early or late
each is, within the same time tolerance as Hexlane is given. Nothing is reserved beyond that.
"""

import numpy as np

from app.airspace.geodesy import LocalPlane
from app.planners.motion.profile import fly_level
from tests.benchmarks.city import LEVELS_M
from tests.builders import GRID, MIDWAY

# The new flight is looked at this often, and is taken to fill what it covers in half that time.
STEP_S = 0.1
_MOST_LEGS = 5
_PLANE = LocalPlane(MIDWAY.lat, MIDWAY.lng)


class StraightLines:
    def __init__(self):
        # For each flight and each of its points: place (east + i north), altitude and time.
        self._points = np.empty((0, _MOST_LEGS + 1, 3), dtype=complex)

    def admit(self, flight):
        """The flight's trajectory, which is in the way from now on, or None."""
        ways = [fly_level(flight, [], level_m) for level_m in LEVELS_M]
        waits_s = [self._wait_s(flight, _points(way)) for way in ways]
        best = min(range(len(ways)), key=lambda n: ways[n].end_s + waits_s[n])
        if waits_s[best] > flight.max_departure_delay_s:
            return None
        flown = ways[best].shifted(waits_s[best])
        self._points = np.concatenate([self._points, [_points(flown)]])
        return flown

    def _wait_s(self, flight, own):
        guard_s = 2 * flight.margins.hold_s + STEP_S / 2
        aside_m = GRID.horizontal_separation_m + flight.aircraft.cruise_speed_mps * STEP_S / 2
        above_m = GRID.vertical_separation_m + flight.aircraft.climb_rate_mps * STEP_S / 2
        knots_s = own[:, 2].real
        times_s = np.append(np.arange(knots_s[0], knots_s[-1], STEP_S), knots_s[-1])
        places, heights_m = (np.interp(times_s, knots_s, own[:, axis]) for axis in (0, 1))
        others = self._points[self._points[:, -1, 2].real + guard_s > knots_s[0]]
        other, moment = _near_tracks(places, others[:, 0, 0], others[:, -1, 0], aside_m)

        start, step = others[other, :-1], np.diff(others[other], axis=1)
        enter, leave = _passing(start[..., 0] - places[moment, None], step[..., 0], aside_m)
        below, above = _passing(start[..., 1] - heights_m[moment, None], step[..., 1], above_m)
        enter, leave = np.maximum(enter, below), np.minimum(leave, above)
        ahead_s, span_s = start[..., 2].real - times_s[moment, None], step[..., 2].real
        met = enter <= leave
        bars = (ahead_s + enter * span_s - guard_s)[met], (ahead_s + leave * span_s + guard_s)[met]
        wait_s = 0.0
        while (barring := (bars[0] < wait_s) & (wait_s < bars[1])).any():
            wait_s = float(bars[1][barring].max())
        return wait_s


def _points(path):
    """Padded to one length by repeating the last."""
    assert len(path) <= _MOST_LEGS + 1
    columns = _PLANE.project(path.lat, path.lng) @ [1, 1j], path.alt_m, path.time_s
    return np.column_stack(columns).take(range(_MOST_LEGS + 1), axis=0, mode="clip")


def _near_tracks(places, origins, destinations, reach_m):
    """Pairs of a track and one of the places, which lie on a line, that may be this near."""
    heading = np.exp(-1j * np.angle(destinations - origins))
    offsets = (places[[0, -1], None] - origins) * heading
    length_m = np.abs(destinations - origins)
    crossed = (offsets.imag.min(axis=0) < reach_m) & (offsets.imag.max(axis=0) > -reach_m)
    crossed &= (offsets.real.min(axis=0) < length_m + reach_m) & (
        offsets.real.max(axis=0) > -reach_m
    )
    tracks = np.flatnonzero(crossed)
    aside_m = ((places - origins[tracks, None]) * heading[tracks, None]).imag
    track, place = np.nonzero(np.abs(aside_m) < reach_m)
    return tracks[track], place


def _passing(offset, step, reach):
    """The shares of a step between which `offset + share * step` is within reach of zero."""
    size = np.maximum(np.abs(step), 1e-9)
    turned = offset * np.where(size > 1e-9, step.conj() / size, 1)
    with np.errstate(invalid="ignore"):
        half = np.sqrt(reach**2 - turned.imag**2)
    return np.maximum((-turned.real - half) / size, 0), np.minimum((half - turned.real) / size, 1)

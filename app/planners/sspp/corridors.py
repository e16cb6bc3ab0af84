"""SSPP's conflict detection for a corridor: each leg goes to the test that all planners share.

Numba's cache does not watch `corridors.clearance`: touch this file after changing its loops.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Bools
from app.airspace.snapshot import Snapshot
from app.airspace.volumes import Volume
from app.planners.compiled import compiled
from app.planners.corridors.clearance import Clearance, leg_is_clear
from app.planners.corridors.solids import EAST, END, LOWER, NORTH, SOUTH, START, UPPER, WEST
from app.planners.flight import Flight
from app.planners.geometry.complex_plane import Places, to_places
from app.planners.motion.cruise import Cruise
from app.planners.sspp.distance import Traffic
from app.planners.sspp.intervals import IntervalDetector


class _Profile(NamedTuple):
    """The flight slopes from `start_m` to its level, and from there to `end_m` at the target."""

    target: complex
    took_off_s: float
    sets_off_s: float
    speed_mps: float
    run_per_rise: float
    start_m: float
    level_m: float
    end_m: float


@dataclass(frozen=True, slots=True)
class CorridorDetector:
    """`rest` knows of the ground, the scope's bends, and when the target is open."""

    clearance: Clearance
    profile: _Profile
    rest: IntervalDetector

    @classmethod
    def at(
        cls,
        flight: Flight,
        snapshot: Snapshot,
        cruise: Cruise,
        delay_s: float,
        rest: IntervalDetector,
    ) -> "CorridorDetector":
        clearance = Clearance.of(snapshot, flight.margins)
        heights_m = cruise.start_m, cruise.level_m, cruise.end_m
        if flight.altitudes.terrain is not None:
            # The altitudes depend on the path, so the flight counts as being at all of them.
            floor_m, ceiling_m = flight.altitudes.extremes_m
            heights_m = ((floor_m + ceiling_m) / 2,) * 3
            half_m = clearance.own.half_m + abs(ceiling_m - floor_m) / 2
            clearance = clearance._replace(own=clearance.own._replace(half_m=half_m))
        took_off_s = flight.departure_s + delay_s
        run_per_rise = cruise.speed_mps / flight.aircraft.climb_rate_mps
        figures = took_off_s, took_off_s + cruise.lift_s, cruise.speed_mps, run_per_rise, *heights_m
        return cls(clearance, _Profile(rest.target, *map(float, figures)), rest)

    @classmethod
    def of_walls(
        cls, flight: Flight, snapshot: Snapshot, walls: tuple[Volume, ...], rest: IntervalDetector
    ) -> "CorridorDetector":
        """For volumes that are there at all the flight's altitudes and times."""
        walled = replace(snapshot.without_traffic(), volumes=walls)
        alt_m, start_s = float(flight.origin.alt_m), float(flight.departure_s)
        profile = _Profile(rest.target, start_s, start_s, math.inf, 1.0, alt_m, alt_m, alt_m)
        return cls(Clearance.of(walled, flight.margins), profile, rest)

    def __call__(self, here: complex, flown_m: float, ends: Places) -> Bools:
        clear = self.rest(here, flown_m, ends)
        _test_legs(self.clearance, self.profile, here, float(flown_m), ends, clear)
        return clear

    def traffic(self) -> Traffic:
        """The solids at its level as aircraft that stand still, timed in metres flown."""
        table, own, profile = self.clearance.table, self.clearance.own, self.profile
        level = table[:, LOWER] - own.half_m <= profile.level_m
        table = table[level & (profile.level_m <= table[:, UPPER] + own.half_m)]
        centres = to_places(table[:, [WEST, SOUTH]] + table[:, [EAST, NORTH]]) / 2
        from_m = (table[:, START] - own.time_s - profile.sets_off_s) * profile.speed_mps
        until_m = (table[:, END] + own.time_s - profile.sets_off_s) * profile.speed_mps
        return Traffic(centres, 0 * centres, np.maximum(from_m, 0), until_m)


def warm_up() -> None:
    profile, ends = _Profile(0j, *[1.0] * 7), np.empty(0, complex)
    _test_legs(Clearance.none(), profile, 0j, 0.0, ends, np.empty(0, bool))


@compiled
def _test_legs(
    clearance: Clearance,
    profile: _Profile,
    here: complex,
    flown_m: float,
    ends: Places,
    clear: Bools,
) -> None:
    """Of the legs that are marked clear, unmark those that are not."""
    climbed_m = abs(profile.level_m - profile.start_m) * profile.run_per_rise
    down_m = abs(profile.level_m - profile.end_m) * profile.run_per_rise
    a, b = np.empty(4), np.empty(4)
    for leg in np.flatnonzero(clear):
        length_m = max(abs(ends[leg] - here), 1e-9)
        last_m = flown_m + length_m
        descends_m = max(last_m - down_m, climbed_m) if ends[leg] == profile.target else math.inf
        done_m = -1.0
        for wanted_m in (flown_m, climbed_m, descends_m, last_m):
            mark_m = min(max(wanted_m, flown_m), last_m)
            if mark_m <= done_m:
                continue
            place, alt_m = (
                here + (ends[leg] - here) * ((mark_m - flown_m) / length_m),
                profile.level_m,
            )
            if mark_m < climbed_m:
                alt_m += (profile.start_m - profile.level_m) * (1 - mark_m / climbed_m)
            elif mark_m > descends_m:
                alt_m += (profile.end_m - alt_m) * (mark_m - descends_m) / (last_m - descends_m)
            a, b = b, a
            b[0], b[1], b[2] = place.real, place.imag, alt_m
            b[3] = profile.sets_off_s + mark_m / profile.speed_mps
            if done_m >= 0 and not leg_is_clear(clearance, a, b, profile.took_off_s):
                clear[leg] = False
                break
            done_m = mark_m

"""The tolerances that would have held a flown track."""

import math
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from app.airspace.arrays import Floats
from app.airspace.geodesy import LocalPlane
from app.airspace.tolerances import Tolerances
from app.airspace.track import Track
from app.airspace.trajectory import Trajectory

_POSITIONS_AT_ONCE = 128
# Along a leg, lateness is put down to time and not to distance. Time only settles a hover.
_WEAK_TIME = np.array([1, 1, 1, 1e-3])


def sufficient(track: Track, plan: Trajectory, given: Tolerances, least: Tolerances) -> Tolerances:
    """Whole metres and seconds, no less than `least`, with the growth that was `given`.

    Each position is matched with the moment of the plan that is nearest in place and time, as
    measured in the given tolerances.
    """
    plane = LocalPlane.around(plan.lat, plan.lng)
    units = np.array([given.horizontal_m, given.horizontal_m, given.vertical_m, given.time_s])
    knots, flown = (
        np.column_stack([plane.project(p.lat, p.lng), p.alt_m, p.time_s - plan.start_s]) / units
        for p in (plan, track)
    )
    parts = np.array_split(flown, math.ceil(len(flown) / _POSITIONS_AT_ONCE))
    matched = np.concatenate([_matches(part, knots) for part in parts])
    east_m, north_m, up_m, late_s = np.abs((flown - matched) * units).T
    late_s -= given.time_growth * matched[:, 3] * given.time_s
    needed = np.hypot(east_m, north_m).max(), up_m.max(), late_s.max()
    floors = least.horizontal_m, least.vertical_m, least.time_s
    horizontal_m, vertical_m, time_s = np.maximum(np.ceil(np.round(needed, 3)), floors).tolist()
    return Tolerances(horizontal_m, vertical_m, time_s, given.time_growth)


def covering(flights: Sequence[Tolerances], share: float = 1) -> Tolerances | None:
    """The widest of each tolerance, leaving out the most unusual flights beyond this share."""
    if not flights:
        return None
    needs = np.array(list(map(astuple, flights)))
    unusual = (needs[:, :3] / np.median(needs[:, :3], axis=0)).max(axis=1)
    kept = np.argsort(unusual, kind="stable")[: math.ceil(round(share * len(flights), 6))]
    return Tolerances(*needs[kept].max(axis=0).tolist())


def _matches(flown: Floats, knots: Floats) -> Floats:
    """No leg can be nearer than where the plan is at the same time, which rules most out."""
    times = knots[:, 3]
    at_once = np.column_stack([np.interp(flown[:, 3], times, column) for column in knots.T])
    reach = np.linalg.norm(flown - at_once, axis=1).max() + 1
    legs = np.flatnonzero((times[1:] >= flown[0, 3] - reach) & (times[:-1] <= flown[-1, 3] + reach))
    starts, steps = knots[legs], knots[legs + 1] - knots[legs]
    offsets = flown[:, None] - starts
    misses = offsets - _shares(offsets, steps) * steps
    best = np.square(misses).sum(axis=-1).argmin(axis=1)
    starts, steps = starts[best], steps[best]
    matched: Floats = starts + _shares((flown - starts) * _WEAK_TIME, steps * _WEAK_TIME) * steps
    return matched


def _shares(offsets: Floats, steps: Floats) -> Floats:
    """How far along each step its nearest point lies."""
    along = (offsets * steps).sum(axis=-1) / np.square(steps).sum(axis=-1)
    shares: Floats = np.clip(along, 0, 1)[..., None]
    return shares

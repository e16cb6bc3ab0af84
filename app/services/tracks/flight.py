"""Judging one flight's track by the plans that were in force while it was flown."""

import math
from dataclasses import dataclass, replace

import numpy as np
from uas_standards.astm.f3548.v21.constants import TimeSyncMaxDifferentialSeconds

from app.airspace import deviation
from app.airspace.adherence import Adherence, Excursion, measure, within
from app.airspace.arrays import Bools
from app.airspace.grid import Grid
from app.airspace.instants import ALWAYS_S, FOREVER_S
from app.airspace.intent import Intent, State
from app.airspace.reservation import Reservation
from app.airspace.tolerances import LEAST_TIME_S, Tolerances
from app.airspace.track import Track

# Each with the time until which it was in force, oldest first.
Plans = list[tuple[Reservation, float]]


@dataclass(frozen=True)
class Judged:
    """`sufficient` is None without positions in the air, and for a flight filed as volumes."""

    track: Track
    inside: Bools
    adherence: Adherence
    excursions: list[Excursion]
    sufficient: Tolerances | None


def judge(intent: Intent, replaced: Plans, track: Track, grid: Grid) -> Judged:
    """Off-nominal volumes do not count as inside, nor does anything after the flight's end."""
    plans = [*replaced, (intent.reservation, math.inf)]
    track = _with_ground(track, plans)
    inside, needs, from_s = np.zeros(len(track), dtype=bool), [], -math.inf
    for plan, until_s in plans:
        then, from_s = (track.time_s >= from_s) & (track.time_s < until_s), until_s
        inside[then] = within(track[then], plan.volumes)
        if plan.trajectory and len(flown := track[then & ~track.on_ground]):
            least = Tolerances.of(grid, time_s=LEAST_TIME_S)
            given = plan.margins.tolerances or Tolerances.of(grid)
            needs.append(deviation.sufficient(flown, plan.trajectory, given, least))
    if intent.state is State.ENDED:
        inside &= track.time_s <= intent.updated_s + TimeSyncMaxDifferentialSeconds
    return Judged(track, inside, *measure(track, inside), deviation.covering(needs))


def _with_ground(track: Track, plans: Plans) -> Track:
    """Where nothing says otherwise, it is on the ground while it stands at either end of its track.

    Only under its own airspace, though: one that stands anywhere else may be hovering there.
    """
    if not len(track):
        return track
    standing = track.standing_at_the_ends()
    if standing.all():
        standing = track.time_s < plans[0][0].start_s
    standing &= np.isnan(track.column("on_ground"))
    footprint = [
        replace(volume, lower_m=-math.inf, start_s=ALWAYS_S, end_s=FOREVER_S)
        for plan, _ in plans[:1] + plans[1:][-1:]
        for volume in plan.volumes
    ]
    standing[standing] = within(track[standing], footprint)
    return track.replacing("on_ground", track.on_ground | standing)

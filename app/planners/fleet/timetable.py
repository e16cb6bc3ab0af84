"""A group's options as flat arrays in whole milliseconds, and a choice among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.airspace.arrays import Floats, Ints, expand_ranges
from app.airspace.cover import Margins
from app.airspace.voxels import Voxels
from app.planners.flight import Plan

UNPLACED = -1
# Lateness, or a sweep's gain, of less than this is not worth more search.
NEGLIGIBLE_MS = 1000


@dataclass(frozen=True)
class Option:
    """A plan, and the closed ranges of delay, shape (n, 2), at which it is allowed and clear."""

    plan: Plan
    voxels: Voxels
    delays_s: Floats
    margins: Margins = field(default_factory=Margins)


class Timetable(NamedTuple):
    """A flight has options, and an option has holds and windows; each `first_` array has the
    index at which every owner's items begin, and then their count.

    A hold is a voxel, with its cell and layer numbered as a place; for corridors, see `pairs`.
    A window is a closed range of allowed delay. `late_ms` is how far behind its due time an option
    arrives without delay.
    """

    first_option: Ints
    flight: Ints
    late_ms: Ints
    first_hold: Ints
    place: Ints
    start_ms: Ints
    end_ms: Ints
    first_window: Ints
    opens_ms: Ints
    closes_ms: Ints
    # Whether each place is wanted by two options only, as for corridors.
    by_pairs: bool = False


class Schedule(NamedTuple):
    """Each flight's option, or UNPLACED, and its delay."""

    option: Ints
    delay_ms: Ints


@dataclass(frozen=True)
class Search:
    """`waiting` are the flights that this sweep has yet to visit, and `before` its first cost."""

    schedule: Schedule
    waiting: tuple[int, ...] = ()
    before: tuple[int, int] | None = None
    finished: bool = False


def timetable_of(options: Sequence[Sequence[Option]], due_s: Sequence[float]) -> Timetable:
    flat = [option for own in options for option in own]
    flight = np.repeat(np.arange(len(options)), list(map(len, options)))
    arrivals_s = np.array([option.plan.trajectory.end_s for option in flat])
    voxels = Voxels.join(*(option.voxels for option in flat))
    cell = np.unique(voxels.cell, return_inverse=True)[1]
    layer = voxels.layer - voxels.layer.min()
    windows_ms = 1000 * np.concatenate([option.delays_s for option in flat])
    epoch_s = np.floor(voxels.start_s.min())
    return Timetable(
        _firsts(list(map(len, options))),
        flight,
        _milliseconds(arrivals_s - np.array(due_s)[flight]),
        _firsts([len(option.voxels) for option in flat]),
        np.unique(cell * (layer.max() + 1) + layer, return_inverse=True)[1],
        _milliseconds(voxels.start_s - epoch_s),
        _milliseconds(voxels.end_s - epoch_s),
        _firsts([len(option.delays_s) for option in flat]),
        np.ceil(windows_ms[:, 0]).astype(np.int64),
        np.floor(windows_ms[:, 1]).astype(np.int64),
    )


def lateness_ms(table: Timetable, schedule: Schedule) -> Ints:
    """Zero for a flight that is not placed."""
    late_ms = np.maximum(table.late_ms[schedule.option] + schedule.delay_ms, 0)
    return np.where(schedule.option == UNPLACED, 0, late_ms)


def cost(table: Timetable, schedule: Schedule) -> tuple[int, int]:
    """Less is better: the flights left out, and then the others' total lateness."""
    return int((schedule.option == UNPLACED).sum()), int(lateness_ms(table, schedule).sum())


def clashes(table: Timetable, options: Ints, others: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Rows of an option, another flight's option, and a closed range of delays that is barred.

    The range is of the first one's delay less the other's. Those of one pair do not meet.
    """
    row, own = expand_ranges(table.first_hold[options], table.first_hold[options + 1])
    other_row, held = expand_ranges(table.first_hold[others], table.first_hold[others + 1])
    order = np.argsort(table.place[held])
    places = table.place[held[order]]
    wanted = table.place[own]
    mine, found = expand_ranges(
        np.searchsorted(places, wanted, "left"), np.searchsorted(places, wanted, "right")
    )
    option, other = options[row[mine]], others[other_row[order[found]]]
    rivals = table.flight[option] != table.flight[other]
    own, held = own[mine[rivals]], held[order[found[rivals]]]
    pair, first_ms, last_ms = merged(
        (option * len(table.flight) + other)[rivals],
        table.start_ms[held] - table.end_ms[own] + 1,
        table.end_ms[held] - table.start_ms[own] - 1,
    )
    return pair // len(table.flight), pair % len(table.flight), first_ms, last_ms


def merged(key: Ints, first: Ints, last: Ints) -> tuple[Ints, Ints, Ints]:
    """Each key's closed ranges in order, with those that meet made into one."""
    if not len(key):
        return key, first, last
    order = np.lexsort((first, key))
    key, first, last = key[order], first[order], last[order]
    # Setting the keys' ranges far apart lets one running maximum serve them all.
    apart = np.cumsum(np.append(0, np.diff(key) != 0)) * (last.max() - first.min() + 2)
    reach = np.maximum.accumulate(last + apart)
    begins = np.flatnonzero(np.append(True, (first + apart)[1:] > reach[:-1] + 1))
    return key[begins], first[begins], np.maximum.reduceat(last, begins)


def _firsts(counts: Sequence[int]) -> Ints:
    return np.cumsum([0, *counts])


def _milliseconds(seconds: Floats) -> Ints:
    return np.rint(1000 * seconds).astype(np.int64)

"""Whole schedules by dispatching rules, which reorder a long queue as no small change can.

A rule places one flight after another, always the option that lets go of its busiest place
soonest, give or take how long it holds that place, how far it flies and how long it can wait.
"""

import time
from itertools import product

import numpy as np

from app.airspace.arrays import Floats, Ints
from app.planners.compiled import compiled
from app.planners.fleet.timetable import UNPLACED, Schedule, Timetable, cost

# The weights of the hold's length, of lateness, and of the time left to wait.
_RULES = list(product((1.0, 2.5, 6.0), (0.05, 0.25, 1.0), (0.0, 0.03, 0.3)))
# A place that this share of as many flights want as the busiest one counts as busiest too.
_BUSIEST_SHARE = 0.8
_NEVER = -1


def best_by_rule(table: Timetable, schedule: Schedule, time_limit_s: float) -> Schedule:
    """The best of this schedule and those of the rules that there is time for."""
    start_ms, length_ms = _busiest_holds(table)
    latest_ms = np.maximum.reduceat(table.closes_ms, table.first_window[:-1]) + start_ms
    due_ms = np.full(len(schedule.option), 0)
    np.maximum.at(due_ms, table.flight, latest_ms)
    deadline = None
    for hold, late, urgency in _RULES:
        rank = (1 - urgency) * start_ms + hold * length_ms + late * table.late_ms
        rank += urgency * due_ms[table.flight]
        ruled = Schedule(*_dispatch(table, rank / (1 - urgency)))
        schedule = min(schedule, ruled, key=lambda s: cost(table, s))
        # The first rule may have had to be compiled.
        deadline = deadline or time.monotonic() + time_limit_s
        if time.monotonic() > deadline:
            break
    return schedule


def _busiest_holds(table: Timetable) -> tuple[Floats, Floats]:
    """When each option's longest hold on a place that most flights want starts, and its length."""
    firsts, flights = table.first_hold[:-1], len(table.first_option) - 1
    option = np.repeat(np.arange(len(firsts)), np.diff(table.first_hold))
    if table.by_pairs:
        # Most of an option's rivals share its pad, so its median hold is its hold on the pad.
        holds_ms = np.split(table.end_ms - table.start_ms, firsts[1:])
        return table.start_ms[firsts].astype(float), np.array([np.median(ms) for ms in holds_ms])
    wanted = np.unique(table.place * flights + table.flight[option]) // flights
    demand = np.bincount(wanted)[table.place]
    busy = demand >= _BUSIEST_SHARE * np.maximum.reduceat(demand, firsts)[option]
    length_ms = table.end_ms - table.start_ms
    longest = np.lexsort((-length_ms * busy, option))[firsts]
    return table.start_ms[longest].astype(float), length_ms[longest].astype(float)


@compiled
def _earliest_ms(table: Timetable, option: int, delay_ms: int, newest: Ints, held: Ints) -> int:
    """The option's first allowed delay from this one on at which its places are free."""
    place, start_ms, end_ms = table.place, table.start_ms, table.end_ms
    for window in range(table.first_window[option], table.first_window[option + 1]):
        delay_ms = max(delay_ms, table.opens_ms[window])
        while delay_ms <= table.closes_ms[window]:
            tried_ms = delay_ms
            for hold in range(table.first_hold[option], table.first_hold[option + 1]):
                link = newest[place[hold]]
                while link and held[link, 3] > start_ms[hold] + delay_ms:
                    if held[link, 0] < end_ms[hold] + delay_ms:
                        delay_ms = max(delay_ms, held[link, 1] - start_ms[hold])
                    link = held[link, 2]
            if delay_ms == tried_ms:
                return delay_ms
    return _NEVER


@compiled
def _dispatch(table: Timetable, rank: Floats) -> tuple[Ints, Ints]:
    """Place the option with the least sum of rank and delay, until none is left."""
    flights = len(table.first_option) - 1
    chosen, delays_ms = np.full(flights, UNPLACED), np.zeros(flights, np.int64)
    # Each place's holds are a chain, newest first: start, end, next link, last end from here on.
    newest = np.zeros(table.place.max() + 1, np.int64)
    held, links = np.zeros((len(table.place) + 1, 4), np.int64), 0
    # An option's earliest delay only grows, so the last one found is a bound on the next.
    earliest_ms, flight = np.zeros(len(rank), np.int64), table.flight
    in_order = np.argsort(rank)
    while True:
        best, least = UNPLACED, np.inf
        for option in in_order:
            waiting = chosen[flight[option]] == UNPLACED and earliest_ms[option] != _NEVER
            if waiting and rank[option] + earliest_ms[option] < least:
                delay_ms = _earliest_ms(table, option, earliest_ms[option], newest, held)
                earliest_ms[option] = delay_ms
                if delay_ms != _NEVER and rank[option] + delay_ms < least:
                    best, least = option, rank[option] + delay_ms
        if best == UNPLACED:
            return chosen, delays_ms
        chosen[flight[best]], delays_ms[flight[best]] = best, earliest_ms[best]
        for hold in range(table.first_hold[best], table.first_hold[best + 1]):
            links, before = links + 1, newest[table.place[hold]]
            held[links, 0] = table.start_ms[hold] + earliest_ms[best]
            held[links, 1] = table.end_ms[hold] + earliest_ms[best]
            held[links, 2], held[links, 3] = before, max(held[links, 1], held[before, 3])
            newest[table.place[hold]] = links

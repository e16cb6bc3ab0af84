import random
from itertools import permutations

import numpy as np
import pytest

from app.airspace.cover import cover
from app.airspace.trajectory import Trajectory
from app.airspace.voxels import Voxels
from app.planners.fleet.joint import improve
from app.planners.fleet.options import options_of
from app.planners.fleet.rules import best_by_rule
from app.planners.fleet.timetable import UNPLACED, Option, Schedule, Search, cost, timetable_of
from app.planners.flight import Plan
from app.planners.motion.flyable import breach
from tests.builders import GRID, MIDWAY, NOON_S, cylinder, flight, moved, snapshot

ON_TIME = Plan(Trajectory.of([(0, 0, 0, -1), (0, 0, 1, 0)]), "any")


def pad(hold_s, ready_s=0, wait_s=1000, cell=1):
    """An option that needs one cell, and is late by as much as it waits."""
    return Option(
        ON_TIME, Voxels.of([(cell, 0, ready_s, ready_s + hold_s)]), np.array([[0, wait_s]])
    )


def nothing_placed(count):
    return Schedule(np.full(count, UNPLACED), np.zeros(count, np.int64))


def searched(table, schedule):
    search = improve(table, Search(schedule), 60)
    assert search.finished
    return search.schedule


def test_two_flights_are_preferred_to_the_one_that_blocks_both():
    table = timetable_of([[pad(100, wait_s=0)], [pad(40, wait_s=0)], [pad(40, 10, 35)]], [0] * 3)
    first_come = Schedule(np.array([0, UNPLACED, UNPLACED]), np.zeros(3, np.int64))
    best = searched(table, first_come)
    assert (best.option.tolist(), best.delay_ms.tolist()) == ([UNPLACED, 1, 2], [0, 0, 30_000])


def test_a_flight_takes_another_route_to_let_a_rival_leave_on_time():
    table = timetable_of([[pad(100), pad(100, cell=2)], [pad(100)]], [0, 0])
    best = searched(table, Schedule(np.array([0, 2]), np.array([0, 100_000])))
    assert (best.option.tolist(), cost(table, best)) == ([1, 2], (0, 0))


@pytest.mark.parametrize("seed", range(5))
def test_a_short_queue_gets_the_best_of_all_orders(seed):
    rng = random.Random(seed)
    queue = [(rng.randrange(20, 90), rng.randrange(100)) for _ in range(5)]

    def total_wait_s(order):
        free_s = total_s = 0
        for hold_s, ready_s in order:
            total_s += max(free_s - ready_s, 0)
            free_s = max(free_s, ready_s) + hold_s
        return total_s

    table = timetable_of([[pad(*each)] for each in queue], [0] * 5)
    best = searched(table, nothing_placed(5))
    assert cost(table, best) == (0, 1000 * min(map(total_wait_s, permutations(queue))))


def test_the_rules_send_short_holds_first_down_a_long_queue():
    holds_s = list(range(40, 0, -1))
    table = timetable_of([[pad(hold_s)] for hold_s in holds_s], [0] * 40)
    ruled = best_by_rule(table, nothing_placed(40), 60)
    assert (ruled.delay_ms[::-1] / 1000).tolist() == np.cumsum(range(40)).tolist()


def test_the_rules_keep_a_schedule_that_they_cannot_beat():
    table = timetable_of(
        [[pad(900, wait_s=0)], [pad(1, wait_s=900)], [pad(1, -0.5, 0, 2)]], [0] * 3
    )
    given = Schedule(np.arange(3), np.array([0, 900_000, 0]))
    assert cost(table, best_by_rule(table, given, 60)) == cost(table, given)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_what_is_chosen_is_flyable_and_clear_of_the_airspace_and_of_each_other(seed):
    rng = random.Random(seed)
    trips = [
        flight(
            MIDWAY,
            moved(MIDWAY, rng.uniform(0, 360), 2500),
            speed_mps=rng.choice([10, 20]),
            departure_s=NOON_S + rng.uniform(0, 100),
            max_departure_delay_s=rng.choice([100, 900]),
        )
        for _ in range(7)
    ]
    surroundings = snapshot(volumes=[cylinder(moved(MIDWAY, 0, 1200), 400, end_s=NOON_S + 300)])
    options = [options_of(trip, surroundings, None) for trip in trips]
    table = timetable_of(options, [trip.departure_s for trip in trips])
    ruled = best_by_rule(table, nothing_placed(7), 60)
    best = improve(table, Search(ruled), 0.3).schedule
    assert cost(table, best) <= cost(table, ruled) < (3, 0)

    flat = [option for own in options for option in own]
    for trip, chosen, delay_ms in zip(trips, *best, strict=True):
        if chosen != UNPLACED:
            path = flat[chosen].plan.trajectory.shifted(delay_ms / 1000)
            assert breach(trip, path) is None
            assert surroundings.is_clear(path, trip.margins)
            surroundings = surroundings.plus(cover(path, GRID, trip.margins))

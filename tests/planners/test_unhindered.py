"""The quick look for a free straight line, with admission's exact test as the judge."""

from dataclasses import replace

import numpy as np
import pytest

from app.airspace.cover import Margins
from app.airspace.reservation import Reservation
from app.airspace.snapshot import Snapshot
from app.airspace.tolerances import Tolerances
from app.airspace.voxels import Voxels
from app.planners import unhindered
from app.planners.flight import Aircraft
from app.planners.motion.direct import direct
from app.planners.motion.dynamics import Dynamics
from app.planners.motion.flyable import breach
from app.planners.scopes import straight_scope
from tests.builders import AWKWARD_PLACES, EAST, GRID, MIDWAY, NOON_S, WEST, cylinder, flight, moved
from tests.corridors import CORRIDOR, corridor_snapshot, straight

ROTORS = Aircraft(15, 15, dynamics=Dynamics(4.4, 3.0))


def trip(*ends, **fields):
    return flight(*ends, **{"margins": CORRIDOR, "aircraft": ROTORS} | fields)


def any_trip(rng, place):
    origin = moved(place, rng.uniform(0, 360), rng.uniform(0, 1500), rng.choice([270, 315, 350]))
    destination = moved(origin, rng.uniform(0, 360), rng.uniform(1000, 3000), 270)
    tolerances = Tolerances(*rng.uniform([30, 7.5, 2, 0], [60, 12, 40, 0.1]).tolist())
    when_s = NOON_S + rng.uniform(0, 300)
    return trip(origin, destination, margins=Margins.corridor(tolerances), departure_s=when_s)


def held(trajectory, margins=CORRIDOR):
    return Reservation.along(trajectory, GRID, margins)


def seen(wanted, everything, late_s=0):
    scope = straight_scope(wanted, GRID, late_s)
    return Snapshot(GRID, scope, Voxels.of(), (), everything.corridors.within(scope))


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_what_it_finds_is_clear_and_on_time(place):
    rng, found = np.random.default_rng(round(place.lat + 90)), []
    everything = corridor_snapshot(around=(place,))
    for wanted in (any_trip(rng, place) for _ in range(30)):
        plan = unhindered.plan(wanted, seen(wanted, everything))
        found.append(plan is not None)
        if plan:
            assert everything.is_clear(plan.trajectory, wanted.margins)
            assert not breach(wanted, plan.trajectory)
            assert plan.trajectory.end_s == pytest.approx(direct(wanted, GRID).end_s, abs=0.1)
            everything = everything.beside(held(plan.trajectory, wanted.margins))
    assert 10 < sum(found) < 30


@pytest.mark.parametrize(("aside_m", "level_m"), [(59, 330.05), (64, 315)])
def test_it_climbs_over_a_flight_only_if_that_is_in_the_way(aside_m, level_m):
    ends = (moved(moved(MIDWAY, 0, aside_m), side, 300) for side in (90, 270))
    other = held(straight(*ends, NOON_S + 180))
    plan = unhindered.plan(trip(), seen(trip(), corridor_snapshot(other)))
    assert plan.trajectory.alt_m.max() == pytest.approx(level_m)
    assert (plan.found_by, plan.solver_ran) == ("straight line", False)


def test_zones_whole_cells_and_wings_are_left_to_the_planners():
    empty = seen(trip(), corridor_snapshot())
    assert unhindered.plan(trip(), empty)
    assert not unhindered.plan(trip(), replace(empty, volumes=(cylinder(),)))
    assert not unhindered.plan(trip(), empty.plus(held(straight(WEST, EAST), Margins()).voxels))
    assert not straight_scope(trip(aircraft=Aircraft(25, 25, 3, 18, False)), GRID)


def test_a_later_departure_is_a_whole_second_at_which_the_flight_is_then_planned():
    wanted = trip(departure_s=NOON_S + 0.4)
    everything = corridor_snapshot(held(direct(wanted, GRID)))
    assert not unhindered.whole_departure_s(wanted, seen(wanted, everything, 30), 30)
    found_s = unhindered.whole_departure_s(wanted, seen(wanted, everything, 120), 120)
    assert found_s == round(found_s) and NOON_S + 40 < found_s < NOON_S + 70
    later, sooner = (replace(wanted, departure_s=found_s - by_s) for by_s in (0, 1))
    plan = unhindered.plan(later, seen(later, everything))
    assert everything.is_clear(plan.trajectory, CORRIDOR)
    assert not unhindered.plan(sooner, seen(sooner, everything))

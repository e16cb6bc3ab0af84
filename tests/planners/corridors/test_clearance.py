"""The planners' compiled test against the rule itself, worked out with Shapely."""

from dataclasses import replace

import numpy as np
import pytest

from app.airspace.cover import Margins
from app.airspace.reservation import Reservation
from app.airspace.tolerances import Tolerances
from app.airspace.volumes import Polygon, Volume
from app.planners.delays import free_delays, is_clear
from tests.builders import AWKWARD_PLACES, GRID, MIDWAY, NOON_S, cylinder, moved
from tests.corridors import CORRIDOR, corridor_snapshot, straight, wander


def some_margins(rng):
    sizes = rng.uniform((30, 7.5, 2, 0), (60, 15, 30, 0.1))
    return Margins.corridor(Tolerances.of(GRID, *sizes))


def star(rng, centre):
    """A zone that is far from convex."""
    corners = [moved(centre, 36 * k, 60 if k % 2 else 400) for k in range(10)]
    start_s = NOON_S + rng.uniform(0, 600)
    return Volume(Polygon(tuple((p.lat, p.lng) for p in corners)), 0, 320, start_s, start_s + 100)


def within(inner, outer):
    return all(((outer[:, 0] <= a + 1e-6) & (b <= outer[:, 1] + 1e-6)).any() for a, b in inner)


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_it_frees_no_delay_that_the_rule_bars_and_bars_hardly_any_other(place):
    rng, compiled_s, exact_s = np.random.default_rng(3), 0, 0
    others = [Reservation.along(wander(rng, place), GRID, some_margins(rng)) for _ in range(8)]
    others.append(Reservation.along(wander(rng, place).shifted(600), GRID, Margins(10)))
    zones = [star(rng, place), cylinder(moved(place, 0, 500), 150, end_s=NOON_S + 50)]
    surroundings = corridor_snapshot(*others, volumes=zones, around=[place])
    for _ in range(25):
        path, margins = wander(rng, place), some_margins(rng)
        compiled, exact = (
            free_delays(path, margins, surroundings, 1_200),
            surroundings.free_delays(path, margins, 1_200),
        )
        assert within(compiled, exact)
        assert all(
            surroundings.is_clear(path.shifted(delay_s), margins)
            for delay_s in compiled.ravel()[:2]
        )
        compiled_s, exact_s = compiled_s + np.diff(compiled).sum(), exact_s + np.diff(exact).sum()
    assert 0.97 * exact_s < compiled_s < 0.9 * 25 * 1_200


def test_it_errs_on_the_safe_side_on_a_leg_of_200_km():
    rng, end = np.random.default_rng(4), moved(MIDWAY, 60, 200_000)
    path = straight(MIDWAY, end, speed_mps=30)
    crossings = []
    for time_s in rng.uniform(path.start_s, path.end_s, 12):
        at = path.position_at(time_s)
        across = straight(moved(at, 150, 300), moved(at, 330, 300), time_s + rng.uniform(0, 5_000))
        crossings.append(Reservation.along(across, GRID, CORRIDOR))
    surroundings = corridor_snapshot(*crossings, around=(MIDWAY, end))
    compiled = free_delays(path, CORRIDOR, surroundings, 6_000)
    assert len(compiled) > 1
    assert within(compiled, surroundings.free_delays(path, CORRIDOR, 6_000))


def test_airspace_that_was_not_read_is_never_clear():
    surroundings = corridor_snapshot(around=[MIDWAY], reach_m=1_000)
    near = moved(MIDWAY, 90, 500)
    assert is_clear(straight(MIDWAY, near), CORRIDOR, surroundings)
    assert not is_clear(straight(MIDWAY, moved(MIDWAY, 90, 990)), CORRIDOR, surroundings)
    assert not is_clear(straight(MIDWAY, replace(near, alt_m=895)), CORRIDOR, surroundings)
    assert not is_clear(
        straight(MIDWAY, near, surroundings.scope.start_s + 10), CORRIDOR, surroundings
    )
    assert not is_clear(
        straight(MIDWAY, near, surroundings.scope.end_s - 40), CORRIDOR, surroundings
    )

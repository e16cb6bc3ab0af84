import math
import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from app.airspace.geodesy import LocalPlane
from app.airspace.grid import cells_around
from app.planners.replanning.dstar import Potentials, Search
from app.planners.replanning.influence import Climate, weather
from app.planners.replanning.sectors import NOWHERE, Sectors
from tests.builders import AWKWARD_PLACES, GRID

POTENTIALS = Potentials.for_spacing(350)


def sectors_around(place, radius_m=2_200):
    plane = LocalPlane(place.lat, place.lng)
    cells = cells_around(shapely.Point(0, 0), plane, GRID.h3_resolution, radius_m)
    return Sectors.of_cells(cells, plane)


MAPS = [sectors_around(place) for place in AWKWARD_PLACES]


def nearest(sectors, x_m, y_m):
    return int(np.hypot(*(sectors.centres - (x_m, y_m)).T).argmin())


def plain_costs_m(sectors, goal, obstacles):
    """[sector, side], straight from equations 2 to 6."""
    apart_m = np.linalg.norm(sectors.centres[:, None] - sectors.centres, axis=-1)
    attraction = POTENTIALS.attraction * np.sqrt(apart_m[goal])
    bell = np.exp(-((apart_m / POTENTIALS.spread_m) ** 2) / 2) * (apart_m <= POTENTIALS.reach_m)
    total = attraction + POTENTIALS.repulsion_m * bell @ obstacles
    near, blocked = sectors.neighbours, obstacles > 0
    rise = total[near] - np.where(blocked, attraction, total)[:, None]
    barred = (near == NOWHERE) | (blocked[near] & ~blocked[:, None])
    return np.where(barred, np.inf, np.linalg.norm(sectors.moves, axis=-1) + np.maximum(rise, 0))


def least_costs_m(sectors, goal, costs_m):
    """By Bellman and Ford."""
    least = np.where(np.arange(len(sectors)) == goal, 0, np.inf)
    while (
        (better := np.minimum(least, (costs_m + least[sectors.neighbours]).min(1))) < least
    ).any():
        least = better
    return least


@given(st.sampled_from(MAPS), st.integers(0, 2**32), st.floats(0, 0.45), st.floats(0.002, 0.3))
def test_a_repaired_path_costs_the_same_as_a_fresh_search(sectors, seed, cover, churn):
    rng, count = np.random.default_rng(seed), len(sectors)
    start, goal = rng.integers(count, size=2).tolist()
    kept, obstacles = Search(sectors, goal, POTENTIALS), 1.0 * (rng.random(count) < cover)
    for _ in range(12):
        path = kept.route(start, obstacles)
        fresh = Search(sectors, goal, POTENTIALS)
        assert len(fresh.route(start, obstacles)) == len(path)
        assert kept.cost_m == fresh.cost_m
        if len(path):
            assert (path[0], path[-1]) == (start, goal)
            assert (np.diff(1 * (obstacles[path] > 0)) <= 0).all()
        flies_on = len(path) > 1 and rng.random() < 0.8
        start = int(path[1] if flies_on else rng.integers(count))
        drawn = (rng.random(count) < cover) * rng.choice([0.1, 1], count)
        obstacles = np.where(rng.random(count) < churn, drawn, obstacles)


@given(st.integers(0, 2**32), st.floats(0, 0.35))
def test_a_repaired_path_is_the_cheapest_under_the_papers_equations(seed, cover):
    rng, sectors = np.random.default_rng(seed), MAPS[0]
    start, goal = rng.integers(len(sectors), size=2).tolist()
    search = Search(sectors, goal, POTENTIALS)
    for _ in range(3):
        obstacles = 1.0 * (rng.random(len(sectors)) < cover)
        path, costs_m = search.route(start, obstacles), plain_costs_m(sectors, goal, obstacles)
        least_m = least_costs_m(sectors, goal, costs_m)[start]
        assert search.cost_m == pytest.approx(least_m, rel=1e-4)
        steps = sectors.neighbours[path[:-1]] == path[1:, None]
        flown_m = costs_m[path[:-1]][steps].sum() if len(path) else math.inf
        assert flown_m == pytest.approx(least_m, rel=1e-4)


def test_repulsion_keeps_a_free_sector_between_the_route_and_the_weather():
    sectors = sectors_around(AWKWARD_PLACES[0], 4_000)
    storm = np.hypot(*sectors.centres.T) < 900
    start, goal = nearest(sectors, -3500, 0), nearest(sectors, 3500, 0)

    def borders_the_storm(potentials):
        path = Search(sectors, goal, potentials).route(start, 1.0 * storm)
        return storm[sectors.neighbours[path]].any()

    assert not borders_the_storm(POTENTIALS)
    assert borders_the_storm(Potentials(POTENTIALS.attraction, 0.001, POTENTIALS.spread_m))


def test_a_change_near_the_aircraft_is_repaired_with_little_work_even_after_pickling():
    sectors = sectors_around(AWKWARD_PLACES[0], 8_000)
    obstacles = 1.0 * next(weather(sectors, Climate(), seed=3))
    start, goal = nearest(sectors, -7000, 0), nearest(sectors, 7000, 0)
    obstacles[[start, goal]] = 0
    search = Search(sectors, goal, POTENTIALS)
    path = search.route(start, obstacles)
    search, first = pickle.loads(pickle.dumps(search)), search.expanded
    obstacles[path[4]] = 1
    assert path[4] not in search.route(path[1], obstacles)
    assert 0 < search.expanded - first < first / 3

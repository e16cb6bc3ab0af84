"""A leg that the search keeps is one that admission will take."""

from dataclasses import replace

import numpy as np
import pytest

from app.planners.motion.cruise import Cruise, levels_m
from app.planners.sspp import obstacles
from app.planners.sspp.field import Field
from app.planners.sspp.obstacles import Obstacles
from app.planners.sspp.slices import Slicer
from tests.builders import NOON_S
from tests.planners.sspp.airspaces import crowded


def verdicts(seed):
    """For random paths, whether the search's detector and admission find them clear."""
    flight, snapshot = crowded(seed)
    flight = replace(flight, max_departure_delay_s=300)
    rng, field = np.random.default_rng(seed), Field(flight, snapshot, snapshot.scope.reach_m)
    slicer = Slicer(flight, field, Obstacles.of(flight, snapshot, field))
    places = field.rows(field.max_detour_m, 12, 12)
    for _ in range(25):
        level_m, delay_s = rng.choice(levels_m(flight, snapshot.grid)), rng.uniform(0, 300)
        cruise = Cruise.of(flight, level_m, field.direct_m)
        turns = rng.choice(places, rng.integers(3), replace=False)
        path = np.array([field.start, *turns, field.target])
        flown_m = np.append(0, np.cumsum(np.abs(np.diff(path))))
        if flown_m[-1] > field.direct_m + field.max_detour_m:
            continue
        detector = slicer.at(cruise, delay_s, np.array([[NOON_S, np.inf]]), field.max_detour_m)
        kept = all(detector(*leg)[0] for leg in zip(path, flown_m, path[1:, None], strict=False))
        flown = cruise.fly(flight, field.points(turns)).shifted(delay_s)
        # The vertical parts are tested apart, as take-offs and landings.
        level_part = flown.between(flown.start_s + cruise.lift_s, flown.end_s - cruise.drop_s)
        yield kept, snapshot.is_clear(level_part, flight.margins)


@pytest.mark.slow
def test_the_detector_keeps_only_clear_paths_and_nearly_all_of_those():
    kept, clear = np.transpose([verdict for seed in range(40) for verdict in verdicts(seed)])
    assert clear[kept].all()
    assert 0.2 < clear.mean() < 0.8
    assert kept[clear].mean() > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("traced_cells", [0, 3])
def test_volumes_too_long_to_trace_get_a_margin_that_is_as_safe(monkeypatch, traced_cells):
    monkeypatch.setattr(obstacles, "_MOST_TRACED_EDGES", 0)
    monkeypatch.setattr(obstacles, "_TRACED_NEAR_ENDS", traced_cells)
    kept, clear = np.transpose([verdict for seed in range(40, 60) for verdict in verdicts(seed)])
    assert clear[kept].all()
    assert kept.any()

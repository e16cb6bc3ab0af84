from dataclasses import replace

import numpy as np
import pytest

from app.planners.sspp.distance import DistanceDetector, Traffic
from app.planners.sspp.lattice import Lattice
from app.planners.sspp.search import Nodes, Preference, Rules, Search
from tests.benchmarks import bench_zou as zou

POINTS = np.append([0, 1000], np.add.outer(np.arange(25, 1000, 50), 1j * np.arange(-475, 500, 50)))
HEAD_ON = DistanceDetector(Traffic.along(np.array([1000, 0j]), 10.0), 10.0, 100.0)
EMPTY = replace(HEAD_ON, traffic=Traffic.none())


def find(rules, nodes=None, detector=HEAD_ON, preference=None, points=POINTS):
    return Search(Lattice(points, 50.0), detector, rules, preference).run(nodes)


def length_m(path):
    return np.abs(np.diff(path)).sum()


@pytest.mark.parametrize("nodes", Nodes)
def test_a_free_way_is_flown_direct_even_if_shorter_than_the_least_leg(nodes):
    assert find(Rules(300, min_leg_m=5000), nodes, EMPTY).tolist() == [0, 1000]


@pytest.mark.parametrize("nodes", Nodes)
@pytest.mark.parametrize(
    "rules", [Rules(0), Rules(10), Rules(300, 3), Rules(300, min_leg_m=700), Rules(300, 180, 1, 0)]
)
def test_each_rule_alone_can_rule_out_the_way_round(nodes, rules):
    assert find(Rules(300), nodes) is not None
    assert find(rules, nodes) is None


@pytest.mark.slow
@pytest.mark.parametrize("variant", [*zou.VARIANTS, zou.DEFAULT])
def test_every_variant_keeps_the_papers_rules_and_separation(variant):
    airspace, rerouted = zou.AirspaceReader(variant, obstacle=True), 0
    for trip in zou.scenario(14, seed=3):
        path, rules = airspace.plan(trip), trip.rules
        if path is not None:
            legs = np.diff(path)
            turns_deg = np.angle(legs / np.append(trip.target - trip.start, legs[:-1]), deg=True)
            assert airspace.separation_m(path, trip.speed_mps) >= zou.SEPARATION_M
            assert np.abs(turns_deg).max() <= rules.max_turn_deg + 1e-9
            assert np.abs(legs).min() >= rules.min_leg_m
            assert len(path) - 2 <= rules.max_waypoints
            assert length_m(path) - length_m(trip.direct) <= rules.max_detour_m
            rerouted += len(path) > 2
        airspace.add(trip.direct if path is None else path, trip.speed_mps)
    assert rerouted >= 3


def test_the_search_by_vertices_finds_paths_as_short_as_plain_python_does():
    ours, plain = zou.AirspaceReader("SSPPV distance", False), zou.AirspaceReader(zou.PLAIN, False)
    for trip in zou.scenario(12, seed=1):
        path = ours.plan(trip)
        assert length_m(path) == pytest.approx(length_m(plain.plan(trip)))
        for airspace in (ours, plain):
            airspace.add(path, trip.speed_mps)


def test_edges_find_the_way_whose_turn_needs_a_longer_approach():
    start, target, bend, wide = 0j, 600 - 400j, 400 + 0j, 300 + 60j

    def only_by_the_bend(here, _flown_m, ends):
        return (ends != target) | (here == bend)

    case = {"detector": only_by_the_bend, "points": np.array([start, target, bend, wide])}
    rules = Rules(1000, max_turn_deg=50)
    assert find(rules, Nodes.VERTICES, **case) is None
    assert find(rules, Nodes.EDGES, **case).tolist() == [start, wide, bend, target]
    assert find(rules, **case).tolist() == [start, wide, bend, target]


@pytest.mark.parametrize("nodes", Nodes)
def test_more_weight_on_separation_buys_it_with_delay(nodes):
    def outcome(weight):
        path = find(
            Rules(300, max_waypoints=2), nodes, preference=Preference(weight, HEAD_ON.crowding)
        )
        flown_m = np.append(0, np.cumsum(np.abs(np.diff(path))))
        legs = zip(path, flown_m, path[1:, None], strict=False)
        return length_m(path), max(HEAD_ON.crowding(*leg)[0] for leg in legs)

    lengths_m, crowdings = np.transpose([outcome(weight) for weight in (0, 0.5, 1)])
    assert (np.diff(lengths_m) > 0).all()
    assert (np.diff(crowdings) < 0).all()


def test_a_search_gives_up_when_told_to():
    assert Search(Lattice(POINTS, 50.0), HEAD_ON, Rules(300)).run(give_up=lambda: True) is None

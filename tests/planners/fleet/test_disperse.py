import numpy as np
import pytest
from pytest import approx

from app.planners.fleet.disperse import DisperseParams, cluster_and_disperse
from app.planners.fleet.events import Events
from app.planners.fleet.legs import Legs, approaches
from tests.benchmarks import gharibi_sector as sector

PARAMS = DisperseParams(separation_m=100)


def legs(*ends, release_s=None):
    entry, leave = np.array(ends, complex).T.copy()
    releases_s = np.array(release_s or [0] * len(ends), float)
    return Legs(entry, leave, releases_s, np.full(len(ends), 10.0))


def anywhere(flights, levels):
    return np.ones((len(flights.entry), levels), bool)


def star(count):
    """Flights that all reach the middle at one time."""
    rim = 2000 * np.exp(1j * np.pi * np.arange(count) / count)
    return legs(*zip(rim, -rim, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_closest_approaches_of_arcs_agree_with_sampling_them(seed):
    flights = sector.traffic(150, seed)
    angles = np.radians(np.random.default_rng(seed).choice([0, -25, -3, 10, 25], 150))
    places = sector.tracks(flights, angles, 1.0)
    sampled_m = np.array([np.fmin.reduce(np.abs(places - track), axis=1) for track in places])
    found = approaches(flights, angles, np.arange(150), 20_000.0)
    one, other = found[:, :2].T.astype(int)
    # Two aircraft close by up to 550 m between samples.
    both = ~np.isnan(sampled_m[one, other])
    assert (found[both, 2] <= sampled_m[one, other][both] + 1).all()
    assert (found[both, 2] >= sampled_m[one, other][both] - 550).all()
    near = {(a, b) for a, b in np.argwhere(sampled_m < 19_999).tolist() if a != b}
    assert len(near) > 100
    assert near <= set(zip(one.tolist(), other.tolist(), strict=True))


def test_a_score_falls_to_zero_at_the_reach():
    def score(apart_m):
        pair = legs((0, 1000), (1000 + apart_m * 1j, apart_m * 1j))
        return Events.among(pair, np.zeros(2), np.arange(2), 500.0).scores(112.5).tolist()

    assert score(10) == approx([102.5, 102.5])
    assert score(90) == approx([22.5, 22.5])
    assert score(120) == [0, 0]


def test_meetings_at_one_place_and_different_times_fall_in_different_clusters():
    ends = list(zip(*star(3)[:2], strict=True))
    twice = legs(*ends, *ends, release_s=[0] * 3 + [5000] * 3)
    events = Events.among(twice, np.zeros(6), np.arange(6), 100.0)
    clusters = events.clusters(np.random.default_rng(0))
    assert sorted(sorted(set(events.flight[c])) for c in clusters) == [[0, 1, 2], [3, 4, 5]]


@pytest.mark.slow
def test_a_cluster_is_dealt_out_over_the_levels_and_stays_straight():
    found = cluster_and_disperse(star(4), anywhere(star(4), 4), PARAMS)
    assert sorted(found.levels) == [0, 1, 2, 3]
    assert not found.angles_rad.any()


@pytest.mark.slow
def test_flights_that_meet_head_on_with_one_level_bend_just_enough():
    pair = legs((0, 4000), (4000, 0))
    found = cluster_and_disperse(pair, anywhere(pair, 1), PARAMS)
    assert sector.flights_in_conflict(pair, found, 100) == []
    assert sector.flights_in_conflict(pair, found, 105) == [0, 1]


def test_flights_that_cannot_be_separated_are_reported():
    same_gate = legs((0, 4000), (0, 4000j), (9000, 9000 + 4000j))
    found = cluster_and_disperse(same_gate, anywhere(same_gate, 1), PARAMS)
    assert found.conflicting.tolist() == [0, 1]
    assert np.abs(found.angles_rad).max() <= np.radians(25)


def test_a_flight_keeps_to_the_levels_that_it_is_allowed():
    flights = sector.traffic(200, 1)
    allowed = np.random.default_rng(1).random((200, 6)) < 0.4
    allowed[np.arange(200), np.arange(200) % 6] = True
    found = cluster_and_disperse(flights, allowed, DisperseParams(sector.SEPARATION_M))
    assert allowed[np.arange(200), found.levels].all()
    assert set(sector.flights_in_conflict(flights, found)) <= set(found.conflicting.tolist())


def test_the_papers_sector_is_cleared_and_a_seed_repeats_the_result():
    flights, params = sector.traffic(320, 100), DisperseParams(sector.SEPARATION_M, max_rounds=50)
    first, again = (cluster_and_disperse(flights, anywhere(flights, 12), params) for _ in range(2))
    assert first.rounds > 1
    assert sector.flights_in_conflict(flights, first) == []
    assert (first.levels == again.levels).all()
    assert (first.angles_rad == again.angles_rad).all()


@pytest.mark.parametrize("wrong", [{"separation_m": 0}, {"max_rounds": 0}, {"max_angle_deg": 91}])
def test_senseless_parameters_are_refused(wrong):
    with pytest.raises(ValueError, match="must be"):
        DisperseParams(**{"separation_m": 100} | wrong)

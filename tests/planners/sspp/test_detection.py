"""The three conflict detections against a closest-approach test that shares no code with them."""

import cmath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.planners.sspp.distance import DistanceDetector, Traffic
from app.planners.sspp.intervals import IntervalDetector
from app.planners.sspp.zones import ZoneDetector
from tests.benchmarks.zou_plain import closest_approach_m

DETECTORS = {
    "distance": DistanceDetector,
    "zone": ZoneDetector,
    "coarse zone": lambda *given: ZoneDetector(*given, sectors=24),
    "interval": lambda traffic, speed_mps, separation_m: IntervalDetector.on_squares(
        traffic, speed_mps, separation_m, cell_m=separation_m, target=0j
    ),
}


@st.composite
def encounters(draw):
    """Random traffic, or round numbers, which make head-on, parallel and equal-speed cases."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    separation_m, speed_mps = draw(st.sampled_from([(60.0, 15.0), (9260.0, 230.0)]))
    rounded = draw(st.booleans())

    def places(count):
        xy = rng.uniform(-8, 8, (2, count))
        x, y = np.round(xy / 2) * 2 if rounded else xy
        return separation_m * (x + 1j * y)

    crossing_s, traffic = separation_m / speed_mps, Traffic.none()
    for _ in range(draw(st.integers(1, 8))):
        start, end = places(2)
        speed = speed_mps * (rng.choice([0, 1, 1, 2]) if rounded else rng.uniform(0.1, 3))
        velocity = cmath.rect(speed, cmath.phase(end - start))
        start_s = crossing_s * rng.integers(-3, 10)
        leg = start, velocity, start_s, start_s + crossing_s * rng.uniform(0.1, 15)
        traffic = traffic.plus(Traffic(*(np.array([value]) for value in leg)))
    here, ends = complex(places(1)[0]), places(150)
    flown_m = separation_m * draw(st.sampled_from([0.0, 2.5]))
    return traffic, speed_mps, separation_m, here, flown_m, ends[ends != here]


def exact_misses_m(traffic, speed_mps, here, flown_m, ends):
    legs = list(zip(*(column.tolist() for column in traffic), strict=True))
    now_s = flown_m / speed_mps
    return np.array(
        [
            min(closest_approach_m(here, now_s, end, speed_mps, legs), default=np.inf)
            for end in ends.tolist()
        ]
    )


@pytest.mark.parametrize("method", DETECTORS)
@given(encounters())
def test_no_detection_passes_a_leg_that_loses_separation(method, encounter):
    traffic, speed_mps, separation_m, *legs = encounter
    clear = DETECTORS[method](traffic, speed_mps, separation_m)(*legs)
    assert (exact_misses_m(traffic, speed_mps, *legs)[clear] >= separation_m - 1e-6).all()


@pytest.mark.parametrize(
    ("method", "room"), [("distance", 1.000001), ("zone", 1.25), ("interval", 1 + 2**0.5)]
)
@given(encounters())
def test_each_detection_passes_a_leg_with_room_for_its_own_coarseness(method, room, encounter):
    traffic, speed_mps, separation_m, *legs = encounter
    clear = DETECTORS[method](traffic, speed_mps, separation_m)(*legs)
    assert clear[exact_misses_m(traffic, speed_mps, *legs) > room * separation_m].all()


@given(encounters())
def test_the_exact_test_agrees_with_flying_the_legs_in_small_steps(encounter):
    traffic, speed_mps, separation_m, here, flown_m, ends = encounter
    share = np.linspace(0, 1, 5000)[:, None]
    times_s = (flown_m + share * abs(ends[0] - here)) / speed_mps
    others = traffic.start + traffic.velocity * (times_s - traffic.start_s)
    flying = (traffic.start_s <= times_s) & (times_s <= traffic.end_s)
    stepped_m = np.abs(here + share * (ends[0] - here) - others)[flying].min(initial=np.inf)
    exact_m = exact_misses_m(traffic, speed_mps, here, flown_m, ends[:1])[0]
    assert exact_m <= stepped_m + 1e-6
    assert stepped_m == pytest.approx(exact_m, abs=0.03 * separation_m)


@pytest.mark.parametrize("method", DETECTORS)
def test_a_crossing_is_a_conflict_only_if_both_are_there_at_once(method):
    def clear(departure_s):
        traffic = Traffic.along(np.array([500 - 500j, 500 + 500j]), 10.0, departure_s)
        return DETECTORS[method](traffic, 10.0, 60.0)(0j, 0.0, np.array([1000 + 0j]))[0]

    assert [clear(-60), clear(0), clear(60)] == [True, False, True]

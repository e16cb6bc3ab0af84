"""The share of time inside, excursions, and the tolerances that would have sufficed."""

import numpy as np
import pytest

from app.airspace.adherence import Adherence, measure, within
from app.airspace.cover import Margins
from app.airspace.deviation import covering, sufficient
from app.airspace.reservation import Reservation
from app.airspace.tolerances import Tolerances
from app.airspace.track import Track
from app.airspace.trajectory import Trajectory
from tests.builders import AWKWARD_PLACES, GRID, MIDWAY, NOON_S, moved

USUAL, LEAST = Tolerances.of(GRID), Tolerances.of(GRID, time_s=2)


def track_of(timed_points, on_ground=lambda _: False):
    return Track.of(
        (time_s, p.lat, p.lng, p.alt_m, on_ground(time_s), None, None, time_s, False)
        for time_s, p in timed_points
    )


def measured(times_s, outside=(), ground=()):
    track = track_of(((t, MIDWAY) for t in times_s), lambda t: t in ground)
    return measure(track, ~np.isin(track.time_s, outside))


def test_each_position_stands_for_the_time_halfway_to_its_neighbours():
    adherence, excursions = measured(range(101), outside=[10, 11, 12, *range(50, 62)])
    assert adherence == Adherence(100, 100, 85, 2, 1, 12)
    assert [(e.start_s, e.end_s) for e in excursions] == [(9.5, 12.5), (49.5, 61.5)]
    assert adherence.shortfalls.keys() == {
        "inside_percent",
        "excursions_per_hour",
        "longest_excursion_s",
    }


def test_reporting_more_often_while_inside_buys_nothing():
    times_s = [*np.arange(0, 50, 0.1), *range(50, 101, 5)]
    assert measured(times_s, outside=range(55, 101))[0].inside_percent == 52.5


def test_silence_and_time_on_the_ground_are_not_counted_as_inside():
    adherence, _ = measured([0, 900, 1000, 1001, 1101, 1102], outside=[0, 1101], ground=[0, 900])
    assert (adherence.flight_s, adherence.observed_s, adherence.inside_s) == (107, 17, 11.5)
    assert adherence.excursions == 1


def test_the_limits_themselves_are_allowed():
    assert Adherence(3600, 3600, 3420, 18, 0, 10).shortfalls == {}
    assert len(Adherence(3600, 3600, 3419, 19, 0, 10).shortfalls) == 2
    assert measured(range(0, 3600, 60), outside=[600])[0].long_excursions == 0
    assert Adherence().inside_percent is None and Adherence().shortfalls == {}


def out_and_back(start):
    """It hovers at the far end, and returns 40 m beside its way out."""
    far = moved(start, 90, 1500, alt_m=345)
    points = start, far, far, moved(far, 0, 40), moved(start, 0, 40)
    times_s = NOON_S + np.array([0, 100, 160, 165, 265])
    return Trajectory.of((p.lat, p.lng, p.alt_m, t) for p, t in zip(points, times_s, strict=True))


def test_lateness_drift_and_height_are_each_put_down_to_their_own_tolerance():
    plan = out_and_back(MIDWAY)
    flown = [(t + 34.5, moved(plan.position_at(t), 180, 44.5)) for t in NOON_S + np.arange(90)]
    assert sufficient(track_of(flown), plan, USUAL, LEAST) == Tolerances(45, 7.5, 35, 0.02)
    flown = [(t, moved(plan.position_at(t), 0, 0, 356.5)) for t in NOON_S + np.arange(105, 155)]
    assert sufficient(track_of(flown), plan, USUAL, LEAST) == Tolerances(30, 12, 2, 0.02)


@pytest.mark.parametrize("start", AWKWARD_PLACES)
def test_a_corridor_with_the_sufficient_tolerances_holds_the_whole_track(start):
    plan, chance = out_and_back(start), np.random.default_rng(1)
    flown = []
    for time_s in NOON_S + np.arange(0, 265, 0.5):
        point = plan.position_at(time_s)
        point = moved(point, *chance.uniform(0, (360, 70)), point.alt_m + chance.uniform(-15, 15))
        flown.append((time_s + 0.2 * (time_s - NOON_S), point))
    track = track_of(flown)

    def holds(tolerances):
        return within(track, Reservation.along(plan, GRID, Margins.corridor(tolerances)).volumes)

    assert holds(USUAL).mean() < 0.6
    assert holds(sufficient(track, plan, USUAL, LEAST)).all()


def test_one_wild_flight_in_twenty_does_not_set_an_operator_s_tolerances():
    flights = [Tolerances(30 + n, 10, 20) for n in range(19)] + [Tolerances(30, 10, 900)]
    assert covering(flights, 0.95) == Tolerances(48, 10, 20)
    assert covering(flights) == Tolerances(48, 10, 900)

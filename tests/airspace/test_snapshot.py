from dataclasses import replace

import pytest

from app.airspace.cover import cover
from app.airspace.instants import from_rfc3339, to_rfc3339
from app.airspace.volumes import Polygon
from app.airspace.zones import WeeklyPeriod, ZoneVolume
from app.planners.motion.profile import fly_level
from tests.builders import GRID, MIDWAY, NOON_S, cylinder, flight, moved, snapshot

TRIP = flight()
DIRECT = fly_level(TRIP, [], 315)
VOXELS = cover(DIRECT, GRID, TRIP.margins)


def test_the_earliest_delay_is_clear_and_nothing_sooner_is():
    taken = snapshot(VOXELS, VOXELS.shifted(100))
    delay_s = taken.earliest_delay_s(VOXELS, 600)
    assert taken.is_clear(DIRECT.shifted(delay_s), TRIP.margins)
    assert not any(taken.is_clear(DIRECT.shifted(s), TRIP.margins) for s in (0, 90, delay_s - 0.1))
    assert taken.earliest_delay_s(VOXELS, 60) is None
    assert snapshot().earliest_delay_s(VOXELS, 0) == 0


def test_a_volume_smaller_than_a_cell_blocks_only_its_own_layers_and_time():
    mast = cylinder(radius_m=1, upper_m=320)
    assert not snapshot(volumes=[mast]).is_clear(DIRECT, TRIP.margins)
    assert snapshot(volumes=[replace(mast, upper_m=299)]).is_clear(DIRECT, TRIP.margins)
    assert snapshot(volumes=[replace(mast, end_s=NOON_S)]).is_clear(DIRECT, TRIP.margins)


def test_what_lies_outside_the_scope_is_never_free():
    empty = snapshot(reach_m=1000)
    assert empty.is_clear(DIRECT, TRIP.margins)
    assert not empty.is_clear(fly_level(TRIP, [moved(MIDWAY, 0, 1500)], 315), TRIP.margins)
    assert not empty.is_clear(DIRECT.shifted(7 * 3600), TRIP.margins)
    assert not empty.is_clear(fly_level(TRIP, [], 915), TRIP.margins)


def test_a_weekly_period_may_run_past_midnight():
    always = cylinder(start_s=1, end_s=2 * NOON_S)
    sunday_night = ZoneVolume(always, (WeeklyPeriod((6,), 22 * 3600, 26 * 3600),))
    monday_s = from_rfc3339("2027-03-01T01:00:00Z")
    (spell,) = sunday_night.in_force(monday_s, monday_s + 86_400)
    assert to_rfc3339(spell.start_s) == "2027-02-28T22:00:00Z"
    assert to_rfc3339(spell.end_s) == "2027-03-01T02:00:00Z"


@pytest.mark.parametrize(
    ("ring", "cause"),
    [
        (((0, 0), (0, 1), (0, 1), (0, 0)), "three or more"),
        (((0, 0), (1, 1), (0, 1), (1, 0)), "cross"),
        (((0, 0), (0, 1), (0, 2)), "enclose an area"),
        (((-80, -170), (-80, 170), (80, 0)), "km across"),
    ],
)
def test_a_bad_polygon_is_refused_with_its_cause(ring, cause):
    with pytest.raises(ValueError, match=cause):
        Polygon.checked(ring)

"""The capacity benchmark's baseline keeps the rules, and waits no longer than they demand."""

from dataclasses import replace

import pytest

from tests.benchmarks.in_memory import read_flight
from tests.benchmarks.straight_lines import StraightLines
from tests.builders import MIDWAY, moved
from tests.harness import TOMORROW_S, trip

PAD = replace(MIDWAY, alt_m=270)


def leaving(pad, azimuth_deg):
    fields = {"altitude_range_m": {"min": 300, "max": 420}, "max_departure_delay_s": 300}
    return read_flight(trip(pad, moved(pad, azimuth_deg, 2000), **fields))


@pytest.mark.parametrize(("aside_m", "least_s", "most_s"), [(0, 45, 50), (59, 40, 46), (62, 0, 0)])
def test_a_second_take_off_waits_for_the_separation_and_both_tolerances(aside_m, least_s, most_s):
    lines = StraightLines()
    assert lines.admit(leaving(PAD, 0)).start_s == TOMORROW_S
    second = lines.admit(leaving(moved(PAD, 90, aside_m), 180))
    assert least_s <= second.start_s - TOMORROW_S <= most_s + 1

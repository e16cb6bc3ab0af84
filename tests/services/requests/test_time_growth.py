"""How fast the time tolerance grows when a request does not say."""

from dataclasses import replace
from uuid import uuid4

import numpy as np
import pytest

from app.airspace.tolerances import DEFAULT_TIME_GROWTH
from app.planners.motion.direct import as_filed
from app.services.requests import IntentRequest
from app.services.requests.drafts import Draft
from app.services.requests.flights import FlightReader
from app.services.settings import Settings
from tests.builders import EAST, WEST, moved
from tests.harness import position, stamp, trip

READER = FlightReader(Settings())
SURVEY = [moved(moved(WEST, 0, 10 * (n // 2)), 90, 60 * ((n + 1) // 2 % 2)) for n in range(60)]


def drafted(points=SURVEY, **fields):
    body = {"route": list(map(position, points)), "departure_time": stamp(), "cruise_speed_mps": 8}
    return READER.drafted(Draft(uuid4(), "me", IntentRequest(**body | fields), None))


def growth(draft):
    return draft.flight.margins.tolerances.time_growth


@pytest.mark.parametrize("autopilot", [None, "px4", "ardupilot"])
@pytest.mark.parametrize("acceleration_mps2", [1.5, 1.9, 3, 4.4])
def test_a_survey_is_inside_its_tolerance_however_its_aircraft_brakes(autopilot, acceleration_mps2):
    flight = drafted(autopilot=autopilot).flight
    plan, tolerances = as_filed(flight), flight.margins.tolerances
    real = as_filed(drafted(dynamics={"acceleration_mps2": acceleration_mps2}).flight)
    allowed_s = tolerances.time_s + tolerances.time_growth * (plan.time_s - plan.start_s)
    assert (np.abs(real.time_s - plan.time_s) <= allowed_s).all()


def test_the_growth_is_no_more_than_the_gentlest_aircraft_needs_and_is_named():
    draft = drafted()
    plan, gentle = as_filed(draft.flight), as_filed(drafted(autopilot="ardupilot").flight)
    late_s = gentle.end_s - plan.end_s
    assert late_s > 100
    spare_s = draft.flight.margins.time_after_s(plan.duration_s) - late_s
    assert 0 < spare_s < 0.04 * plan.duration_s
    assert any(f"time_growth is taken to be {growth(draft):g}" in w for w in draft.warnings)


def test_a_stop_on_the_ground_leaves_time_for_a_slow_landing():
    pad = replace(WEST, alt_m=WEST.alt_m - 60)
    route = [position(pad), position(WEST), position(pad) | {"on_ground": True}, position(WEST)]
    draft, slow = (drafted(route=route, autopilot=name) for name in (None, "ardupilot"))
    plan = as_filed(draft.flight)
    late_s = as_filed(slow.flight).end_s - plan.end_s
    assert 20 < late_s <= draft.flight.margins.time_after_s(plan.duration_s)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"points": [WEST, EAST]}, DEFAULT_TIME_GROWTH),
        ({"points": [WEST, EAST], "tolerances": {"time_s": 2}}, DEFAULT_TIME_GROWTH),
        ({"dynamics": {"acceleration_mps2": 2}}, DEFAULT_TIME_GROWTH),
        ({"dynamics": {"instant": True}}, DEFAULT_TIME_GROWTH),
        ({"tolerances": {"time_growth": 0}}, 0),
    ],
)
def test_a_route_whose_time_is_not_in_doubt_reserves_no_more(fields, expected):
    draft = drafted(**fields)
    assert growth(draft) == expected
    assert not any("time_growth" in warning for warning in draft.warnings)


def test_a_trip_has_the_usual_growth():
    assert READER.read(IntentRequest(**trip())).margins.tolerances.time_growth == 0.02

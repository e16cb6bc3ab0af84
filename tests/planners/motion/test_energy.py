import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.airspace.trajectory import Trajectory
from app.planners.flight import Aircraft, Airframe
from app.planners.motion.energy import (
    DEFAULTS,
    check_energy_parameters,
    energy_wh,
    steady_energy_wh,
)
from tests.builders import WEST, moved

MULTIROTOR = Aircraft(15, 15)
FIXED_WING = Aircraft(15, 15, airframe=Airframe.FIXED_WING)
WEIGHT_N = 6 * 9.80665


def watts(aircraft, speed_mps, climb_mps=0):
    return float(steady_energy_wh(aircraft, 3600, speed_mps, climb_mps))


def test_a_hover_costs_what_momentum_theory_says():
    ideal_w = WEIGHT_N**1.5 / math.sqrt(2 * 1.225 * 0.8)
    assert watts(MULTIROTOR, 0) == pytest.approx(ideal_w / 0.6 / 0.8 + 20)


def test_a_wing_in_cruise_costs_what_its_drag_polar_says():
    force_n = 1.225 * 20**2 / 2 * 0.6
    drag_coefficient = 0.025 / 0.6 + (WEIGHT_N / force_n) ** 2 / (math.pi * 0.8 * 2.2**2 / 0.6)
    assert watts(FIXED_WING, 20) == pytest.approx(drag_coefficient * force_n * 20 / 0.7 / 0.8 + 20)


@pytest.mark.parametrize("aircraft", [MULTIROTOR, FIXED_WING])
def test_power_is_least_between_a_hover_and_a_dash(aircraft):
    assert watts(aircraft, 0) > watts(aircraft, 11) < watts(aircraft, 25)


def test_a_multirotor_pays_for_a_climb_and_gains_nothing_from_a_descent():
    assert watts(MULTIROTOR, 0, 3) - watts(MULTIROTOR, 0) == pytest.approx(WEIGHT_N * 3 / 0.8)
    assert watts(MULTIROTOR, 0, -3) == watts(MULTIROTOR, 0)


def test_a_glide_costs_only_the_avionics():
    assert watts(FIXED_WING, 15, -5) == 20


def test_a_trajectory_costs_the_sum_of_its_climb_cruise_hover_and_descent():
    there = moved(WEST, 90, 1500)
    here, there = (WEST.lat, WEST.lng), (there.lat, there.lng)
    rows = [(*here, 0, 0), (*here, 30, 10), (*there, 30, 110), (*there, 30, 170), (*there, 0, 185)]
    joules = 10 * watts(MULTIROTOR, 0, 3) + 100 * watts(MULTIROTOR, 15) + 75 * watts(MULTIROTOR, 0)
    assert energy_wh(Trajectory.of(rows), MULTIROTOR) == pytest.approx(joules / 3600)


def test_a_payload_weighs_as_much_as_the_same_mass_of_airframe():
    laden = Aircraft(15, 15, energy_parameters={"payload_kg": 2})
    heavy = Aircraft(15, 15, energy_parameters={"mass_kg": 8})
    assert watts(laden, 10) == watts(heavy, 10) > watts(MULTIROTOR, 10)


def test_an_unknown_parameter_is_named_beside_the_known_ones():
    with pytest.raises(ValueError, match=r"'wingspan_m' is not .* multirotor .*mass_kg"):
        check_energy_parameters(Airframe.MULTIROTOR, {"wingspan_m": 2})


@pytest.mark.parametrize("value", [0, -1, 1e300, math.nan, math.inf])
def test_a_parameter_out_of_range_is_named_with_its_range(value):
    with pytest.raises(ValueError, match=r"mass_kg must be from 0\.01 to 1000000"):
        check_energy_parameters(Airframe.FIXED_WING, {"mass_kg": value})


def accepted(airframe, name):
    def passes(value):
        try:
            check_energy_parameters(airframe, {name: value})
        except ValueError:
            return False
        return True

    return st.sampled_from(list(filter(passes, [0, 1e-4, 1e-3, 0.01, 0.05, 1, 2, 100, 1e3, 1e6])))


@given(st.data(), st.sampled_from(Airframe), st.floats(0, 1e4), st.floats(-1e3, 1e3))
def test_no_accepted_parameters_give_a_negative_or_infinite_power(data, airframe, speed, climb):
    parameters = {name: data.draw(accepted(airframe, name)) for name in DEFAULTS[airframe]}
    aircraft = Aircraft(15, 15, airframe=airframe, energy_parameters=parameters)
    assert 0 <= watts(aircraft, speed, climb) < math.inf

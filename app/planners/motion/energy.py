"""The battery energy that a flight takes.

A wing carries as much of the weight as its speed allows, at the cost of a parabolic drag polar.
Rotors carry the rest, at the cost that momentum theory gives: all of it on a multirotor, and on a
fixed-wing aircraft only below its stall speed.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from app.airspace.arrays import Floats
from app.airspace.trajectory import Trajectory
from app.planners.flight import Aircraft, Airframe
from app.planners.motion.dynamics import GRAVITY_MPS2
from app.planners.motion.pacing import air_lengths_m

_SECONDS_PER_HOUR = 3600

DEFAULTS: Mapping[Airframe, Mapping[str, float]] = {
    Airframe.MULTIROTOR: {
        "mass_kg": 6.0,
        "payload_kg": 0.0,
        "air_density_kg_m3": 1.225,
        "drivetrain_efficiency": 0.8,
        "avionics_w": 20.0,
        "drag_area_m2": 0.1,
        "rotor_area_m2": 0.8,
        "figure_of_merit": 0.6,
    },
    Airframe.FIXED_WING: {
        "mass_kg": 6.0,
        "payload_kg": 0.0,
        "air_density_kg_m3": 1.225,
        "drivetrain_efficiency": 0.8,
        "avionics_w": 20.0,
        "drag_area_m2": 0.025,
        "rotor_area_m2": 0.45,
        "figure_of_merit": 0.6,
        "wing_area_m2": 0.6,
        "wingspan_m": 2.2,
        "span_efficiency": 0.8,
        "max_lift_coefficient": 1.3,
        "propeller_efficiency": 0.7,
    },
}
_RANGES = {
    "mass_kg": (0.01, 1e6),
    "payload_kg": (0.0, 1e6),
    "air_density_kg_m3": (0.05, 2.0),
    "drivetrain_efficiency": (0.05, 1.0),
    "avionics_w": (0.0, 1e6),
    "drag_area_m2": (1e-4, 100.0),
    "rotor_area_m2": (1e-3, 1000.0),
    "figure_of_merit": (0.05, 1.0),
    "wing_area_m2": (0.005, 1000.0),
    "wingspan_m": (0.05, 100.0),
    "span_efficiency": (0.05, 1.0),
    "max_lift_coefficient": (0.1, 5.0),
    "propeller_efficiency": (0.05, 1.0),
}


def check_energy_parameters(airframe: Airframe, parameters: Mapping[str, float]) -> None:
    """Raises ValueError for a parameter that this airframe lacks, or one out of its range."""
    known = DEFAULTS[airframe]
    for name, value in parameters.items():
        if name not in known:
            fault = f"{name!r} is not an energy parameter"
        elif not _RANGES[name][0] <= value <= _RANGES[name][1]:
            fault = f"{name} must be from {_RANGES[name][0]:g} to {_RANGES[name][1]:.0f}"
        else:
            continue
        raise ValueError(f"{fault}; a {airframe} aircraft has {', '.join(known)}")


def energy_wh(trajectory: Trajectory, aircraft: Aircraft) -> float:
    spans_s = np.diff(trajectory.time_s)
    speed_mps = air_lengths_m(trajectory, aircraft.dynamics) / spans_s
    climb_mps = np.diff(trajectory.alt_m) / spans_s
    return float(steady_energy_wh(aircraft, spans_s, speed_mps, climb_mps).sum())


def steady_energy_wh(
    aircraft: Aircraft, span_s: ArrayLike, speed_mps: ArrayLike, climb_mps: ArrayLike = 0.0
) -> Floats:
    """For each stretch of time, flown at one horizontal airspeed and one rate of climb."""
    model = {**DEFAULTS[aircraft.airframe], **aircraft.energy_parameters}
    shaft = _fixed_wing_w if aircraft.airframe == Airframe.FIXED_WING else _multirotor_w
    shaft_w = shaft(model, np.asarray(speed_mps, dtype=float), np.asarray(climb_mps, dtype=float))
    power_w = shaft_w / model["drivetrain_efficiency"] + model["avionics_w"]
    return np.asarray(power_w * np.asarray(span_s, dtype=float) / _SECONDS_PER_HOUR)


def _multirotor_w(model: Mapping[str, float], speed_mps: Floats, climb_mps: Floats) -> Floats:
    weight_n = _weight_n(model)
    drag_n = _pressure_pa(model, speed_mps) * model["drag_area_m2"]
    # A slow descent through the rotors' own wake saves nothing, so none is credited.
    work_w = drag_n * speed_mps + weight_n * np.maximum(climb_mps, 0)
    return _rotors_w(model, np.hypot(weight_n, drag_n), speed_mps) + work_w


def _fixed_wing_w(model: Mapping[str, float], speed_mps: Floats, climb_mps: Floats) -> Floats:
    weight_n = _weight_n(model)
    pressure_pa = np.maximum(_pressure_pa(model, speed_mps), 1e-9)
    most_lift_n = pressure_pa * model["wing_area_m2"] * model["max_lift_coefficient"]
    lift_n = np.minimum(weight_n, most_lift_n)
    span_m2 = math.pi * model["span_efficiency"] * model["wingspan_m"] ** 2
    drag_n = pressure_pa * model["drag_area_m2"] + lift_n**2 / (pressure_pa * span_m2)
    # A descent pays for drag, down to a glide; it never charges the battery.
    thrust_w = np.maximum(drag_n * speed_mps + weight_n * climb_mps, 0)
    propeller_w: Floats = thrust_w / model["propeller_efficiency"]
    return propeller_w + _rotors_w(model, weight_n - lift_n, speed_mps)


def _rotors_w(model: Mapping[str, float], thrust_n: Floats, speed_mps: Floats) -> Floats:
    """By Glauert's inflow for a disc that moves edgewise, in a form that cannot cancel."""
    hover_inflow2 = thrust_n / (2 * model["air_density_kg_m3"] * model["rotor_area_m2"])
    half_speed2 = speed_mps**2 / 2
    through_disc2 = np.maximum(half_speed2 + np.hypot(half_speed2, hover_inflow2), 1e-18)
    power_w: Floats = thrust_n * hover_inflow2 / np.sqrt(through_disc2) / model["figure_of_merit"]
    return power_w


def _weight_n(model: Mapping[str, float]) -> float:
    return (model["mass_kg"] + model["payload_kg"]) * GRAVITY_MPS2


def _pressure_pa(model: Mapping[str, float], speed_mps: Floats) -> Floats:
    return model["air_density_kg_m3"] * speed_mps**2 / 2

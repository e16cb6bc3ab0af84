"""What ArduPilot 4.5 and PX4 1.15 do while their parameters are at the defaults."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Autopilot(StrEnum):
    ARDUPILOT = "ardupilot"
    PX4 = "px4"


class Default(NamedTuple):
    """`value` is in metres, seconds and degrees, and the parameter holds `scale` times that."""

    parameter: str
    value: float
    scale: float = 1


@dataclass(frozen=True)
class Rotors:
    """The accelerations are means over a change of speed, which a limit on jerk draws out."""

    name: str
    cruise_speed: Default
    top_speed: Default
    climb_rate: Default
    descent_rate: Default
    landing_speed: Default
    landing_height_m: float
    return_altitude: Default
    # Over home, before it comes down.
    return_wait_s: float
    acceleration: Default
    mean_acceleration_mps2: float
    mean_vertical_acceleration_mps2: float


@dataclass(frozen=True)
class Wing:
    name: str
    cruise_speed: Default
    least_speed: Default
    top_speed: Default
    climb_rate: Default
    descent_rate: Default
    loiter_radius: Default


_CM = 100
ROTORS = {
    Autopilot.ARDUPILOT: Rotors(
        "ArduCopter",
        cruise_speed=Default("WPNAV_SPEED", 10, _CM),
        top_speed=Default("", math.inf),
        climb_rate=Default("WPNAV_SPEED_UP", 2.5, _CM),
        descent_rate=Default("WPNAV_SPEED_DN", 1.5, _CM),
        landing_speed=Default("LAND_SPEED", 0.5, _CM),
        landing_height_m=10,
        return_altitude=Default("RTL_ALT", 15, _CM),
        return_wait_s=5,
        acceleration=Default("WPNAV_ACCEL", 2.5, _CM),
        # From rest to 10 m/s, and to 2.5 m/s at WPNAV_ACCEL_Z 1, with WPNAV_JERK 1.
        mean_acceleration_mps2=1.5,
        mean_vertical_acceleration_mps2=0.7,
    ),
    Autopilot.PX4: Rotors(
        "PX4",
        cruise_speed=Default("MPC_XY_CRUISE", 5),
        top_speed=Default("MPC_XY_VEL_MAX", 12),
        climb_rate=Default("MPC_Z_V_AUTO_UP", 3),
        descent_rate=Default("MPC_Z_V_AUTO_DN", 1.5),
        landing_speed=Default("MPC_LAND_SPEED", 0.7),
        # It slows gradually between MPC_LAND_ALT1 10 and MPC_LAND_ALT2 5.
        landing_height_m=7,
        return_altitude=Default("RTL_RETURN_ALT", 30),
        return_wait_s=0,
        acceleration=Default("MPC_ACC_HOR", 3),
        # Fitted on flight logs: see docs/guides/aircraft.md.
        mean_acceleration_mps2=1.9,
        mean_vertical_acceleration_mps2=1.9,
    ),
}
WINGS = {
    Autopilot.ARDUPILOT: Wing(
        "ArduPlane",
        cruise_speed=Default("AIRSPEED_CRUISE", 12),
        least_speed=Default("AIRSPEED_MIN", 9),
        top_speed=Default("AIRSPEED_MAX", 22),
        climb_rate=Default("TECS_CLMB_MAX", 5),
        descent_rate=Default("TECS_SINK_MAX", 5),
        loiter_radius=Default("WP_LOITER_RAD", 60),
    ),
    Autopilot.PX4: Wing(
        "PX4",
        cruise_speed=Default("FW_AIRSPD_TRIM", 15),
        least_speed=Default("FW_AIRSPD_MIN", 10),
        top_speed=Default("FW_AIRSPD_MAX", 20),
        climb_rate=Default("FW_T_CLMB_R_SP", 3),
        descent_rate=Default("FW_T_SINK_R_SP", 2),
        loiter_radius=Default("NAV_LOITER_RAD", 80),
    ),
}
CIRCLE_RATE = Default("CIRCLE_RATE", 20)
PLANE_RETURN_ALTITUDE = Default("RTL_ALTITUDE", 100)
PX4_APPROACH = Default("FW_LND_ANG", 5)

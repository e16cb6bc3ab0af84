"""How an aircraft changes its speed and its course, and the wind that it flies in."""

import math
from dataclasses import dataclass

from app.airspace.volumes import LatLng

GRAVITY_MPS2 = 9.80665


@dataclass(frozen=True, slots=True)
class Dynamics:
    """The defaults are an ideal aircraft in still air, which changes speed and course at once.

    Accelerations are means over a whole change of speed. `wind_mps` is the air's velocity, with
    east as its real part and north as its imaginary part.
    """

    acceleration_mps2: float = math.inf
    vertical_acceleration_mps2: float = math.inf
    descent_rate_mps: float = math.inf
    # The last `landing_height_m` down to each of `landings` are flown at `landing_speed_mps`.
    landing_speed_mps: float = math.inf
    landing_height_m: float = 0.0
    landings: tuple[LatLng, ...] = ()
    # Of an aircraft that cannot hover.
    bank_deg: float | None = None
    approach_deg: float | None = None
    wind_mps: complex = 0j

    def turn_radius_m(self, airspeed_mps: float) -> float:
        """The tightest circle over the ground that it can hold, which the downwind side sets."""
        if self.bank_deg is None:
            return 0.0
        fastest_mps = airspeed_mps + abs(self.wind_mps)
        return fastest_mps**2 / (GRAVITY_MPS2 * math.tan(math.radians(self.bank_deg)))

    def ground_speed_mps(self, airspeed_mps: float, course: complex) -> float:
        """Along a course of length 1, turned into the wind as needed. 0 without headway."""
        wind_mps = self.wind_mps / course
        forward2 = airspeed_mps**2 - wind_mps.imag**2
        return max(math.sqrt(forward2) + wind_mps.real, 0.0) if forward2 > 0 else 0.0


IDEAL = Dynamics()

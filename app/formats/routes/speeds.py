"""The speeds at which an autopilot flies a mission: those commanded, and its own for the rest."""

import math

from app.formats.routes.firmware import CIRCLE_RATE, ROTORS, WINGS, Autopilot, Rotors, Wing
from app.formats.routes.mavlink import Item, Mission, SpeedType
from app.formats.routes.path import Path

_BACK_TO_DEFAULT = -2


class Speeds:
    """Sets the path's speeds. `named` is false where the autopilot is only taken to be this one."""

    def __init__(self, mission: Mission, path: Path, autopilot: Autopilot, named: bool) -> None:
        self._mission, self._path, self._options = mission, path, path.options
        self._autopilot, self._named = autopilot, named
        self._forward = False

    @property
    def _firmware(self) -> Rotors | Wing:
        return WINGS[self._autopilot] if self._forward else ROTORS[self._autopilot]

    def cruise(self, forward: bool) -> None:
        """Forward flight or hover, with no speed commanded."""
        self._forward, mission = forward, self._mission
        estimate = "cruiseSpeed" if forward else "hoverSpeed"
        estimate_mps = mission.cruise_speed_mps if forward else mission.hover_speed_mps
        legs, advice = "Legs with no commanded speed are", "If not, give cruise_speed_mps."
        if self._options.cruise_speed_mps or not (self._named or estimate_mps):
            self._path.set_speed(self._options.cruise_speed_mps)
        elif self._named:
            unsent = f" The plan's {estimate} is not sent to the aircraft." if estimate_mps else ""
            self._assume_default(legs, advice + unsent)
        else:
            self._path.set_speed(
                estimate_mps,
                f"{legs} timed at the plan's {estimate}, {estimate_mps:g} m/s, which is only an "
                "estimate and is not sent to the aircraft. Give cruise_speed_mps or autopilot.",
            )

    def go_home(self) -> None:
        """A return forgets the mission's speeds."""
        if speed_mps := self._options.return_speed_mps or self._options.cruise_speed_mps:
            self._path.set_speed(speed_mps)
        else:
            self._assume_default("The return to launch is", "If not, give return_speed_mps.")

    def circling_mps(self, radius_m: float) -> float:
        """ArduCopter turns at a rate, as far as its speed and half its acceleration allow."""
        rotors = ROTORS[Autopilot.ARDUPILOT]
        rate_dps = self._options.circle_rate_dps or CIRCLE_RATE.value
        if not self._options.circle_rate_dps:
            self._path.warn(
                f"Circles are timed at ArduCopter's default {CIRCLE_RATE.parameter}, "
                f"{rate_dps:g} degrees a second. If yours differs, give circle_rate_dps."
            )
        return min(
            math.radians(rate_dps) * radius_m,
            math.sqrt(rotors.acceleration.value / 2 * radius_m),
            self._path.speed_mps or rotors.cruise_speed.value,
        )

    def change(self, item: Item) -> None:
        path, kind, speed_mps = self._path, item.param(1), item.param(2)
        if kind in (SpeedType.CLIMB, SpeedType.DESCENT):
            if speed_mps > 0:
                self._change_vertical(kind == SpeedType.CLIMB, speed_mps)
        elif speed_mps == _BACK_TO_DEFAULT:
            self.cruise(self._forward)
        elif speed_mps <= 0:
            return
        elif self._forward and self._autopilot is Autopilot.ARDUPILOT and kind == SpeedType.GROUND:
            path.warn(
                "ArduPlane takes a ground speed as the least that it keeps to, and otherwise "
                "flies at its airspeed. The legs are timed at the faster of the two."
            )
            if speed_mps > (path.speed_mps or 0):
                path.set_speed(self._within_reach(speed_mps))
        else:
            path.set_speed(self._within_reach(speed_mps))

    def _assume_default(self, subject: str, advice: str) -> None:
        default = self._firmware.cruise_speed
        speed_mps = min(default.value, self._options.max_speed_mps or math.inf)
        self._path.set_speed(
            speed_mps,
            f"{subject} taken to be flown at {speed_mps:g} m/s, by {self._firmware.name}'s "
            f"default {default.parameter}. {advice}",
        )

    def _within_reach(self, speed_mps: float) -> float:
        top, name = self._firmware.top_speed, self._firmware.name
        if given_mps := self._options.max_speed_mps:
            return min(speed_mps, given_mps)
        if speed_mps <= top.value:
            return speed_mps
        above = f"The file commands more than {name}'s default {top.parameter}, {top.value:g} m/s"
        # No wing flies well on the default airspeeds, so its owner will have set them.
        if self._forward:
            self._path.warn(f"{above}, which is taken to be raised. If not, give max_speed_mps.")
            return speed_mps
        self._path.warn(f"{above}, and is timed at that. If it is raised, give max_speed_mps.")
        return top.value

    def _change_vertical(self, climbs: bool, speed_mps: float) -> None:
        path = self._path
        if self._forward or self._autopilot is Autopilot.PX4:
            path.warn(f"{self._firmware.name} takes no vertical speeds from a mission.")
            return
        before_mps = path.climb_rate_mps if climbs else path.descent_rate_mps
        if before_mps not in (None, speed_mps):
            path.warn("The file sets several vertical speeds; all legs are timed at the slowest.")
        if climbs:
            path.climb_rate_mps = min(speed_mps, before_mps or math.inf)
        else:
            path.descent_rate_mps = min(speed_mps, before_mps or math.inf)

    def finish(self) -> None:
        """Fills in the vertical speeds that the mission has not set."""
        path = self._path
        firmware = WINGS[self._autopilot] if path.fixed_wing else ROTORS[self._autopilot]
        assumed = []
        if path.climb_rate_mps is None:
            path.climb_rate_mps = firmware.climb_rate.value
            assumed.append(("climbs", firmware.climb_rate))
        if path.descent_rate_mps is None:
            assumed.append(("descents", firmware.descent_rate))
        if isinstance(firmware, Rotors) and any(point.on_ground for point in path.points):
            assumed.append(("the last metres of a landing", firmware.landing_speed))
        if assumed:
            rates = ", ".join(f"{what} at {d.value:g} m/s ({d.parameter})" for what, d in assumed)
            path.warn(
                f"By {firmware.name}'s defaults, the flight is timed with {rates}. If yours "
                "differ, file it with climb_rate_mps and dynamics."
            )

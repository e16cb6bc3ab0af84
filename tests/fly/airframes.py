"""How the test vehicle moves, by the documented defaults of ArduPilot 4.5 and PX4 1.15.

Each airframe's `_fly` is a generator that yields once for every step of time.
"""

import cmath
import math
from typing import NamedTuple

WAYPOINT, LOITER, LAND, TAKEOFF, DELAY, SPEED = 16, 17, 21, 22, 93, 178
DEFAULTS = {
    ("ardupilot", False): {
        "WPNAV_SPEED": 1000,
        "WPNAV_SPEED_UP": 250,
        "WPNAV_SPEED_DN": 150,
        "LAND_SPEED": 50,
        "WPNAV_ACCEL": 250,
        "WPNAV_ACCEL_Z": 100,
        "WPNAV_JERK": 1,
        "MIS_OPTIONS": 0,
        "DISARM_DELAY": 10,
    },
    ("px4", False): {
        "MPC_XY_CRUISE": 5,
        "MPC_XY_VEL_MAX": 12,
        "MPC_Z_V_AUTO_UP": 3,
        "MPC_Z_V_AUTO_DN": 1.5,
        "MPC_LAND_SPEED": 0.7,
        "MPC_TKO_SPEED": 1.5,
        "MPC_ACC_HOR": 3,
        "MPC_JERK_AUTO": 4,
    },
    ("ardupilot", True): {
        "AIRSPEED_CRUISE": 12,
        "AIRSPEED_MIN": 9,
        "AIRSPEED_MAX": 22,
        "ARSPD_USE": 0,
        "TECS_CLMB_MAX": 5,
        "TECS_SINK_MAX": 5,
        "ROLL_LIMIT_DEG": 45,
        "WP_RADIUS": 90,
        "NAVL1_PERIOD": 17,
    },
    ("px4", True): {
        "FW_AIRSPD_TRIM": 15,
        "FW_AIRSPD_MIN": 10,
        "FW_AIRSPD_MAX": 20,
        "FW_LND_ANG": 5,
        "FW_T_CLMB_R_SP": 3,
        "FW_T_SINK_R_SP": 2,
        "FW_R_LIM": 50,
        "MIS_TKO_LAND_REQ": 2,
    },
}


class Item(NamedTuple):
    command: int
    params: list
    place: complex
    alt_m: float


class Airframe:
    def __init__(self, px4, parameters, home_m, wind):
        self.px4, self.p, self.home_m, self.wind = px4, parameters, home_m, wind
        self.place, self.velocity, self.alt_m, self.ground_m = 0j, 0j, home_m, home_m
        self.armed, self.landed = False, True
        self.items, self.current, self.done = [], 0, []
        self._steps, self.dt = iter(()), 0

    def load(self, items):
        self.items = items

    def start(self):
        """The pilot arms it and selects the mission."""
        self.armed = bool(self.items)
        self.go_on_from(self.current)

    def go_on_from(self, index):
        self.current = index
        if self.armed:
            self._steps = self._mission()

    def advance(self, span_s):
        self.dt = span_s
        next(self._steps, None)

    def _mission(self):
        while self.armed and self.current < len(self.items):
            item = self.items[self.current]
            if item.command == SPEED:
                self._change_speed(*item.params[:2])
            elif item.command > DELAY:
                self.done.append((item.command, item.params[0], self.place))
            else:
                yield from self._fly(item)
            self.current += 1
        yield from self._run_out()

    def _next(self):
        return next((i for i in self.items[self.current + 1 :] if i.command <= DELAY), None)

    def _wait(self, span_s):
        self.velocity = 0j
        for _ in range(round(span_s / self.dt)):
            yield


class Copter(Airframe):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        p, self._along_mps = self.p, 0
        if self.px4:
            self._speed, self._up = p["MPC_XY_CRUISE"], p["MPC_Z_V_AUTO_UP"]
            self._down, self._jerk = p["MPC_Z_V_AUTO_DN"], p["MPC_JERK_AUTO"]
            self._pull, self._pull_z = p["MPC_ACC_HOR"], 3
        else:
            self._speed, self._up = p["WPNAV_SPEED"] / 100, p["WPNAV_SPEED_UP"] / 100
            self._down, self._jerk = p["WPNAV_SPEED_DN"] / 100, p["WPNAV_JERK"]
            self._pull, self._pull_z = p["WPNAV_ACCEL"] / 100, p["WPNAV_ACCEL_Z"] / 100

    def _change_speed(self, kind, speed):
        if kind < 2:
            self._speed = min(speed, self.p["MPC_XY_VEL_MAX"]) if self.px4 else speed
        elif not self.px4:
            self._up, self._down = (speed, self._down) if kind == 2 else (self._up, speed)

    def _fly(self, item):
        if item.command == DELAY:
            yield from self._wait(item.params[0])
            too_long = not self.px4 and 0 < self.p["DISARM_DELAY"] <= item.params[0]
            self.armed = not (self.landed and too_long)
        elif item.command == LAND:
            yield from self._line(item.place, self.alt_m, self._up)
            yield from self._land()
        elif item.command == TAKEOFF or (self.landed and self.px4):
            yield from self._wait(2 * self.landed)
            self.landed = False
            if self.px4:
                low_m = min(self.alt_m + 10, item.alt_m)
                yield from self._line(self.place, low_m, self.p["MPC_TKO_SPEED"], 1.5)
            rate = self._up if self.px4 else self.p["WPNAV_SPEED_UP"] / 100
            yield from self._line(self.place, item.alt_m, rate)
            if item.command == WAYPOINT:
                yield from self._fly(item)
        elif not self.landed:
            hold_s = item.params[0] if self.px4 else int(item.params[0])
            rate = self._up if item.alt_m > self.alt_m else self._down
            yield from self._line(item.place, item.alt_m, rate, 0 if hold_s else self._corner(item))
            yield from self._wait(hold_s)

    def _corner(self, item):
        """The speed on the arc that fits within the 2 m at which a waypoint counts as reached."""
        after = self._next()
        if not after or after.command != WAYPOINT:
            return 0
        a = (item.place - self.place, item.alt_m - self.alt_m)
        b = (after.place - item.place, after.alt_m - item.alt_m)
        sizes = math.hypot(abs(a[0]), a[1]) * math.hypot(abs(b[0]), b[1])
        cosine = ((a[0] * b[0].conjugate()).real + a[1] * b[1]) / (sizes or 1)
        inner = math.pi - math.acos(max(min(cosine, 1), -1))
        return math.sqrt(self._pull * (0.5 if self.px4 else 1) * 2 * abs(math.tan(inner / 2)))

    def _line(self, place, alt_m, rate, corner=0):
        across, rise = place - self.place, alt_m - self.alt_m
        length = left = math.hypot(abs(across), rise)
        if length < 0.05:
            return
        level, steep = abs(across) / length + 1e-9, abs(rise) / length + 1e-9
        top = min(self._speed / level, rate / steep)
        most, pull = min(self._pull / level, self._pull_z / steep), 0
        lag = most**2 / self._jerk
        while left > 0:
            # As fast as still lets it brake in time, with the jerk limited.
            safe = max(math.sqrt(lag**2 / 4 + 2 * most * left + corner**2) - lag / 2, corner, 0.3)
            pull = min(pull + self._jerk * self.dt, most)
            speed = max(
                min(self._along_mps + pull * self.dt, top), self._along_mps - most * self.dt
            )
            self._along_mps = min(speed, safe)
            left = max(left - self._along_mps * self.dt, 0)
            self.place, self.alt_m = place - across * left / length, alt_m - rise * left / length
            self.velocity = across / length * self._along_mps
            yield

    def _land(self):
        self._along_mps = 0
        while self.alt_m > self.ground_m:
            height = self.alt_m - self.home_m
            if self.px4:
                share = max(min((height - 5) / 5, 1), 0)
                rate = share * self._down + (1 - share) * self.p["MPC_LAND_SPEED"]
            else:
                rate = self.p["WPNAV_SPEED_DN" if height > 10 else "LAND_SPEED"] / 100
            self.alt_m, self.velocity = max(self.alt_m - rate * self.dt, self.ground_m), 0j
            yield
        yield from self._wait(1)
        self.landed = True
        later = [i.command for i in self.items[self.current + 1 :] if i.command < DELAY]
        if self.px4:
            self.armed = bool(later)
        else:
            self.armed = bool(int(self.p["MIS_OPTIONS"]) & 4) and later[:1] == [TAKEOFF]

    def _run_out(self):
        yield from self._wait(0)


class Plane(Airframe):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        names = ("AIRSPEED_CRUISE", "AIRSPEED_MIN", "AIRSPEED_MAX", "TECS_CLMB_MAX")
        names += ("TECS_SINK_MAX", "ROLL_LIMIT_DEG")
        if self.px4:
            names = ("FW_AIRSPD_TRIM", "FW_AIRSPD_MIN", "FW_AIRSPD_MAX", "FW_T_CLMB_R_SP")
            names += ("FW_T_SINK_R_SP", "FW_R_LIM")
        self._wanted, self._least, self._most, self._up, self._down, bank = map(self.p.get, names)
        self._most_turn = 9.81 * math.tan(math.radians(bank))
        self._airspeed, self._turn, self._least_ground = self._least, 0, 0
        # The way that it is launched.
        self.heading = 1 + 0j
        self._from = self.place, self.alt_m

    def go_on_from(self, index):
        self._from = self.place, self.alt_m
        super().go_on_from(index)

    def _change_speed(self, kind, speed):
        if self.px4:
            self._wanted = max(min(speed, self._most), self._least)
        elif kind == 1:
            self._least_ground = speed
        elif kind == 0 and self._least <= speed <= self._most and self.p["ARSPD_USE"]:
            self._wanted = speed

    def _fly(self, item):
        if item.command == TAKEOFF:
            self.landed = False
            course = item.place - self.place if self.px4 else self.heading
            while self.alt_m < item.alt_m:
                self._step(course, 5, most_up=5)
                yield
            self._from = self.place, self.alt_m
        elif item.command == LOITER:
            yield from self._circle(item.place)
        elif item.command != DELAY:
            yield from self._track(item)
            self._from = item.place, item.alt_m
            if item.command == LAND:
                self.alt_m, self.velocity, self.landed = self.ground_m, 0j, True
                yield from self._wait(2)
                self.armed = False

    def _track(self, item):
        """Steers for a point ahead on the line, and turns early for the next one."""
        (start, start_m), after = self._from, self._next()
        length = abs(item.place - start)
        way = (item.place - start) / (length or 1)
        if not self.px4 and self.alt_m <= min(self.home_m + 20, item.alt_m):
            # This low, ArduPlane flies no slope, but climbs at once.
            start_m = item.alt_m
        bend = abs(cmath.phase((after.place - item.place) / way)) if after and length else 0
        while (along := ((self.place - start) * way.conjugate()).real) < length:
            ahead = abs(self.velocity) * (
                2.2 if self.px4 else 0.75 / math.pi * self.p["NAVL1_PERIOD"]
            )
            early = min(self.p.get("WP_RADIUS", 90), ahead) * min(bend / (math.pi / 2), 1)
            if item.command == WAYPOINT and abs(item.place - self.place) < (
                item.params[1] or early
            ):
                return
            slope = (item.alt_m - start_m) / length
            error = start_m + slope * max(along, 0) - self.alt_m
            climb = slope * abs(self.velocity) + error / 2
            self._step(start + way * (along + ahead) - self.place, climb, ahead)
            yield

    def _step(self, course, climb, ahead=50, most_up=0):
        wanted = self._wanted + max(self._least_ground - abs(self.velocity), 0)
        self._airspeed += max(min(wanted - self._airspeed, 2 * self.dt), -self.dt)
        self.velocity = self._airspeed * self.heading + self.wind
        off = max(min(cmath.phase(course / self.velocity), math.pi / 2), -math.pi / 2)
        pull = 2 * abs(self.velocity) ** 2 / ahead * math.sin(off)
        pull = max(min(pull, self._most_turn), -self._most_turn)
        # It takes half a second to roll.
        self._turn += (pull - self._turn) * min(self.dt / 0.5, 1)
        self.heading *= cmath.rect(1, self._turn / self._airspeed * self.dt)
        self.place += self.velocity * self.dt
        self.alt_m += max(min(climb, most_up or self._up), -self._down) * self.dt

    def _circle(self, centre):
        while True:
            spoke = (self.place - centre) / (abs(self.place - centre) or 1)
            self._step(centre + 70 * spoke * cmath.rect(1, -0.8) - self.place or 1, 0)
            yield

    def _run_out(self):
        if not self.landed:
            yield from self._circle(self.place if self.px4 else 0j)

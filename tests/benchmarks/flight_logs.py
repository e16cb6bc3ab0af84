"""Real flights against their plans: `python -m tests.benchmarks.flight_logs FOLDER [AUTOPILOT]`.

The folder holds ready files of the AMOVFLY data set (Northwestern Polytechnical University), which
has no licence and so is not shipped. Each log is filed as its waypoints and its speed, from its
lift-off to the last waypoint that it reached. What follows, its pilots flew by hand.
"""

import re
import sys
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from app.airspace.reservation import Reservation
from app.planners.motion.direct import as_filed
from app.planners.motion.energy import energy_wh
from app.services.requests import IntentRequest
from app.services.requests.flights import FlightReader
from app.services.settings import Settings
from tests.benchmarks.report import Report

NAME = re.compile(r"Uav(?P<aircraft>\w)_P(?P<payload_g>\d+)\w*S(?P<speed_mps>\d+)_\d+")
COLUMNS = ("time", "real_lat", "real_long", "gps_z", "aim_lat", "aim_long", "aim_z")
COLUMNS += ("v_x", "v_y", "power")
DEPARTURE = datetime(2030, 1, 1, tzinfo=UTC)
GROUND_M, CLIMBED_M = 400, 5
MASSES_KG, ROTOR_AREAS_M2 = np.arange(1, 5, 0.05), (0.1, 0.15, 0.2, 0.3, 0.45)


class Outcome(NamedTuple):
    aircraft: str
    payload_kg: float
    reached_its_speed: bool
    late_s: float
    inside: np.ndarray
    used_wh: float
    flight: object
    trajectory: object

    def energy_error(self, **parameters):
        aircraft = replace(self.flight.aircraft, energy_parameters=parameters)
        return energy_wh(self.trajectory, aircraft) / self.used_wh - 1


def lift_off(log):
    """When the motors last came up before the first climb. Height alone drifts on the ground."""
    lifting = log["power"] > np.percentile(log["power"], 90) / 2
    climbing = int(np.argmax(lifting & (log["gps_z"] > np.median(log["gps_z"][:20]) + CLIMBED_M)))
    return int(np.flatnonzero(~lifting[:climbing])[-1])


def fly_log(file, fields, settings):
    name, header = NAME.match(file.stem), file.read_text().partition("\n")[0].strip().split(",")
    values = np.loadtxt(file, delimiter=",", skiprows=1, usecols=list(map(header.index, COLUMNS)))
    log = dict(zip(COLUMNS, values.T, strict=True))
    aims = np.column_stack([log["aim_lat"], log["aim_long"], log["aim_z"]])
    # A waypoint is reached when the autopilot aims at the next.
    changes = np.flatnonzero(np.diff(aims, axis=0).any(axis=1)) + 1
    heights_m, start = log["gps_z"], lift_off(log)
    changes = [start, *(c for c in changes if c > start and aims[c, 0])]
    reached, flown = [aims[c] for c in changes[:-1] if aims[c, 0]], slice(start, changes[-1])
    pad = log["real_lat"][start], log["real_long"][start]
    points = [(*pad, 0), (*pad, reached[0][2]), *reached]
    route = [{"lat": float(y), "lng": float(x), "alt_m": GROUND_M + float(z)} for y, x, z in points]
    request = {"route": route, "departure_time": DEPARTURE, **fields}
    request["cruise_speed_mps"] = float(name["speed_mps"])
    flight = FlightReader(settings).read(IntentRequest.model_validate(request))
    trajectory = as_filed(flight)

    time_s = log["time"][flown] - log["time"][start] + trajectory.start_s
    alt_m = GROUND_M + heights_m[flown] - heights_m[start]
    inside = np.zeros(len(time_s), bool)
    for volume in Reservation.along(trajectory, settings.grid, flight.margins).volumes:
        now = (volume.start_s <= time_s) & (time_s <= volume.end_s) & ~inside
        now &= (volume.lower_m <= alt_m) & (alt_m <= volume.upper_m)
        outline = shapely.Polygon(volume.outline.ring)
        inside[now] = shapely.intersects_xy(
            outline, log["real_lat"][flown][now], log["real_long"][flown][now]
        )
    used_wh = np.trapezoid(log["power"][flown], time_s) / 3600
    late_s, payload_kg = time_s[-1] - trajectory.end_s, float(name["payload_g"]) / 1000
    top_mps = np.percentile(np.hypot(log["v_x"], log["v_y"])[flown], 95)
    fast = top_mps >= 0.8 * request["cruise_speed_mps"]
    return Outcome(name["aircraft"], payload_kg, fast, late_s, inside, used_wh, flight, trajectory)


def fitted_energy_errors(outcomes):
    """Each aircraft's mass and rotor area come from every other flight, and meet the rest."""

    def errors(flights, mass_kg, rotor_area_m2):
        fitted = {"mass_kg": mass_kg, "rotor_area_m2": rotor_area_m2, "drag_area_m2": 0.05}
        return np.abs([o.energy_error(payload_kg=o.payload_kg, **fitted) for o in flights])

    for aircraft in sorted({outcome.aircraft for outcome in outcomes}):
        own = [outcome for outcome in outcomes if outcome.aircraft == aircraft]
        sample = own[::2][:: max(len(own) // 24, 1)]
        best = min(product(MASSES_KG, ROTOR_AREAS_M2), key=lambda p: errors(sample, *p).mean())
        yield from errors(own[1::2], *best)


def row(label, outcomes):
    inside = np.concatenate([outcome.inside for outcome in outcomes]).mean()
    off_s = np.percentile([abs(outcome.late_s) for outcome in outcomes], [50, 90])
    return label, len(outcomes), f"{inside:.1%}", *(f"{s:.0f} s" for s in off_s)


def main(folder, autopilot=None):
    settings, label = Settings(), autopilot or "defaults"
    files = sorted(file for file in Path(folder).glob("*.csv") if NAME.match(file.stem))
    instant, outcomes = (
        [fly_log(file, fields, settings) for file in files]
        for fields in ({"dynamics": {"instant": True}}, {"autopilot": autopilot})
    )
    as_named = [outcome for outcome in outcomes if outcome.reached_its_speed]
    rows = row("instant", instant), row(label, outcomes), row(f"{label}, at speed", as_named)
    header = "Filed with", "Flights", "Time inside", "Error at the end, median", "90th percentile"
    Report().table("`at speed` leaves out logs that never flew 80% of their speed", header, rows)
    usual = np.median([outcome.energy_error() for outcome in outcomes])
    median, worse = np.percentile(list(fitted_energy_errors(outcomes)), [50, 90])
    print(f"\nEnergy: {usual:+.0%} by default; fitted, median error {median:.1%}, 90% {worse:.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])

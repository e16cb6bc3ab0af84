"""The obstacles as one aircraft meets them: on the plane, against the distance flown."""

import numpy as np

from app.airspace.arrays import Floats
from app.planners.flight import Flight
from app.planners.motion.cruise import Cruise
from app.planners.sspp.field import Field
from app.planners.sspp.intervals import Cells, IntervalDetector, Occupancy
from app.planners.sspp.obstacles import Closures, Obstacles, altitudes_flown_m

# A slope that ends on the very edge of a layer may, by rounding, hold that layer.
SLOPE_ROUNDING_M = 1e-6
# The target as a cell, which is closed whenever the flight may not end.
_TARGET_M = 0.01


class Slicer:
    def __init__(self, flight: Flight, field: Field, obstacles: Obstacles) -> None:
        self._flight, self._field, self._closures = flight, field, obstacles.closures
        target = field.target + _TARGET_M * np.array([[1, 1j, -1, -1j]])
        self.cells = Cells.join(obstacles.cells, Cells.around(target))
        self._from_start_m = np.abs(self.cells.centre - field.start) - self.cells.radius_m
        self._to_target_m = np.abs(self.cells.centre - field.target) - self.cells.radius_m

    def walls(self, until_s: float) -> IntervalDetector:
        """What no level and no delay gets past, for a flight that ends by this time."""
        rows, (floor_m, ceiling_m) = self._closures, self._flight.altitudes.extremes_m
        lowest_m, highest_m = altitudes_flown_m(self._flight)
        solid = (rows.start_s <= self._flight.departure_s) & (rows.end_s >= until_s)
        solid &= (rows.lower_m < min(floor_m, lowest_m)) & (
            rows.upper_m > max(ceiling_m, highest_m)
        )
        cell = rows.cell[solid]
        always = Occupancy.between(cell, np.zeros(len(cell)), np.full(len(cell), np.inf))
        return IntervalDetector(self.cells, always, self._field.target)

    def at(
        self, cruise: Cruise, delay_s: float, landings_s: Floats, detour_m: float
    ) -> IntervalDetector:
        """All that one level and one delay meet, on paths of up to this detour.

        `landings_s` are the ranges of time, in order, in which the path may reach the target.
        """
        sets_off_s = self._flight.departure_s + delay_s + cruise.lift_s
        rows, error = self._closures, self._field.scale_error
        from_m = (rows.start_s - sets_off_s) * cruise.speed_mps
        until_m = (rows.end_s - sets_off_s) * cruise.speed_mps
        if self._flight.altitudes.terrain is None:
            met = _on_profile(rows, from_m, until_m, cruise, self._flight.aircraft.climb_rate_mps)
        else:
            # The altitude depends on the path, and so does the time taken to reach it.
            altitudes, climb_mps = self._flight.altitudes, self._flight.aircraft.climb_rate_mps
            lift_m = (altitudes.max_m - altitudes.min_m) / climb_mps * cruise.speed_mps
            met = Occupancy.between(rows.cell, from_m - lift_m, until_m)

        # The target is closed to a path that is too short, and before, between and after those.
        open_m = (landings_s.ravel() - sets_off_s) * cruise.speed_mps
        gaps_m = np.reshape([-np.inf, cruise.shortest_m, -np.inf, *open_m, np.inf], (-1, 2))
        target = np.full(len(gaps_m), len(self.cells.centre) - 1)
        closed = Occupancy(
            target, gaps_m[:, 0], gaps_m[:, 1], 0.0 * target, 0.0 * target + _TARGET_M
        )

        cell, from_m, until_m, nearest_m, farthest_m = Occupancy.join(met, closed)
        from_m, nearest_m = from_m * (1 - error), nearest_m * (1 - error)
        until_m, farthest_m = until_m * (1 + error), farthest_m * (1 + error)
        first_m, left_m = np.maximum(self._from_start_m[cell], from_m), self._to_target_m[cell]
        reachable = (first_m <= until_m) & (left_m <= farthest_m)
        reachable &= first_m + left_m <= self._field.direct_m + detour_m
        columns = cell, from_m, until_m, nearest_m, farthest_m
        occupancy = Occupancy._make(column[reachable] for column in columns)
        return IntervalDetector(self.cells, occupancy, self._field.target)


def _on_profile(
    rows: Closures, from_m: Floats, until_m: Floats, cruise: Cruise, climb_rate_mps: float
) -> Occupancy:
    """Cut each closure down to the stretches in which the aircraft is at its altitudes."""
    run = cruise.speed_mps / climb_rate_mps
    entered_m, left_m = _on_slope(rows, cruise.start_m, cruise.level_m, run)
    nearest_m, farthest_m = _on_slope(rows, cruise.end_m, cruise.level_m, run)
    level = (rows.lower_m < cruise.level_m) & (cruise.level_m < rows.upper_m)
    zero, far = np.zeros(len(level)), np.full(len(level), np.inf)
    since_m = np.maximum(from_m, entered_m)
    phases = [
        (level, (since_m, until_m, nearest_m, far)),
        (~level & (entered_m < np.inf), (since_m, np.minimum(until_m, left_m), zero, far)),
        (~level & (nearest_m < np.inf), (from_m, until_m, nearest_m, farthest_m)),
    ]
    return Occupancy.join(
        *(Occupancy(rows.cell[met], *(column[met] for column in spans)) for met, spans in phases)
    )


def _on_slope(rows: Closures, foot_m: float, level_m: float, run: float) -> tuple[Floats, Floats]:
    """How far from its foot a slope enters and leaves each closure's altitudes; else infinity."""
    low_m, high_m = sorted((foot_m, level_m))
    rounding_m = SLOPE_ROUNDING_M * (high_m > low_m)
    met = (rows.lower_m < high_m + rounding_m) & (rows.upper_m > low_m - rounding_m)
    rises_m = np.abs(np.clip([rows.lower_m, rows.upper_m], low_m, high_m) - foot_m)
    return np.where(met, rises_m.min(axis=0) * run, np.inf), rises_m.max(axis=0) * run

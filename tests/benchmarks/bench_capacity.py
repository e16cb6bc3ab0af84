"""The share of the same demand that is accepted within a five-minute delay, as density rises.

Demand is half an hour of 5 km trips over an 8 km square with four layers, served in a random
order. Hexlane is the service's own planning on an airspace kept in memory, and a flight counts
only if it arrives at most five minutes late. Both baselines fly straight and may wait as long:

- straight routes hold the same voxels as Hexlane would, at the lowest layer;
- bounding boxes hold the box round the route, widened by half the separation, for the whole flight
  with the same time margin, at whichever of the four layers is free first.

The plot is written to docs/capacity.png.
"""

from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from uuid import uuid4

import numpy as np
from matplotlib.figure import Figure

from app.airspace.conflicts import Claimant
from app.airspace.cover import cover
from app.airspace.geodesy import LocalPlane
from app.airspace.snapshot import Snapshot
from app.airspace.voxels import Voxels
from app.planners.flight import Plan
from app.planners.motion.direct import direct
from app.planners.scopes import near_scope
from app.services.planning.route_search import RouteSearch
from app.services.requests import IntentRequest
from app.services.requests.flights import FlightReader
from app.services.settings import Settings
from tests.benchmarks.city import LEVELS_M, city_trips
from tests.builders import GRID, MIDWAY

FLIGHTS_AN_HOUR = (100, 250, 500, 1000, 2000, 3000)
SPAN_S, SIDE_M, DELAY_S = 1800, 8000, 300
PLOT = Path(__file__).parents[2] / "docs" / "capacity.png"


@dataclass
class MemoryAirspace:
    grid = GRID
    taken: Voxels = field(default_factory=Voxels.of)

    def snapshot(self, scope, _=None):
        taken = self.taken
        return Snapshot(
            GRID, scope, taken[(taken.end_s > scope.start_s) & (taken.start_s < scope.end_s)]
        )

    def take(self, voxels):
        self.taken = Voxels.join(self.taken, voxels)


class InThisProcess:
    def run(self, function, *arguments, time_limit_s):
        return function(*arguments)


def hexlane(flights):
    surroundings, route_search = (
        MemoryAirspace(),
        RouteSearch(InThisProcess(), Settings().planning_time_limit_s),
    )
    for flight in flights:
        plan = route_search.plan(flight, Claimant(uuid4()), surroundings)
        if isinstance(plan, Plan) and plan.trajectory.end_s <= direct(flight, GRID).end_s + DELAY_S:
            surroundings.take(cover(plan.trajectory, GRID, flight.margins))
            yield flight


def straight_routes(flights):
    surroundings = MemoryAirspace()
    for flight in flights:
        wanted = cover(direct(flight, GRID), GRID, flight.margins)
        delay_s = surroundings.snapshot(near_scope(flight, GRID)).earliest_delay_s(wanted, DELAY_S)
        if delay_s is not None:
            surroundings.take(wanted.shifted(delay_s))
            yield flight


def bounding_boxes(flights):
    plane, held = LocalPlane(MIDWAY.lat, MIDWAY.lng), {level_m: [] for level_m in LEVELS_M}
    for flight in flights:
        ends = plane.project_points([flight.origin, flight.destination])
        half_m = GRID.horizontal_separation_m / 2
        low, high = ends.min(axis=0) - half_m, ends.max(axis=0) + half_m
        wanted_s = flight.departure_s - flight.margins.hold_s
        span_s = direct(flight, GRID).duration_s + 2 * flight.margins.hold_s
        starts_s = {}
        for level_m, boxes in held.items():
            start_s = wanted_s
            for begin_s, end_s in sorted(
                t for a, b, t in boxes if np.all((a <= high) & (low <= b))
            ):
                if begin_s < start_s + span_s and start_s < end_s:
                    start_s = end_s
            starts_s[level_m] = start_s
        level_m, start_s = min(starts_s.items(), key=lambda choice: choice[1])
        if start_s <= wanted_s + DELAY_S:
            held[level_m].append((low, high, (start_s, start_s + span_s)))
            yield flight


METHODS = {
    "Hexlane": hexlane,
    "straight routes that wait": straight_routes,
    "bounding boxes": bounding_boxes,
}


def plot(shares):
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for (name, row), colour, marker in zip(
        shares.items(), ("#0072B2", "#D55E00", "#555555"), "os^", strict=True
    ):
        axes.plot(FLIGHTS_AN_HOUR, row, color=colour, marker=marker, label=name)
    axes.set(xlabel="Flights requested an hour, 8 km square", ylim=(0, 104), xlim=(0, None))
    axes.set(ylabel="Accepted within a five-minute delay, %")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(PLOT, dpi=110, metadata={"Software": None})


def run(report):
    reader, shares = FlightReader(Settings()), {name: [] for name in METHODS}
    for rate in FLIGHTS_AN_HOUR:
        requests = islice(city_trips(rate, SPAN_S, side_m=SIDE_M), rate * SPAN_S // 3600)
        flights = [reader.read(IntentRequest.model_validate(request)) for request in requests]
        for name, method in METHODS.items():
            shares[name].append(100 * len(list(method(flights))) / len(flights))
    report.table(
        "Accepted within a five-minute delay, %",
        ["flights an hour", *FLIGHTS_AN_HOUR],
        [[name, *(f"{share:.0f}" for share in row)] for name, row in shares.items()],
    )
    plot(shares)

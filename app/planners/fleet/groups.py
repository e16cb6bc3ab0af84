"""Which flights of a batch can get in each other's way."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from app.airspace.arrays import Bools
from app.airspace.geodesy import EARTH_RADIUS_M, latlng_to_vectors
from app.airspace.grid import Grid
from app.planners.flight import Flight
from app.planners.motion.slack import deadline_s

# Bounds the time and the memory of one call to a planner.
MOST_FLIGHTS = 250
# Corridors are compared pair by pair, which takes the square of their number.
MOST_CORRIDORS = 70
_SIDESTEP_EDGES = 4


def groups(flights: Sequence[Flight], grid: Grid, most: int = MOST_FLIGHTS) -> Iterator[list[int]]:
    """Indices of flights that are linked in space and time. A large group is cut by departure."""
    if not flights:
        return
    linked = _linked(flights, grid)
    waiting = np.ones(len(flights), bool)
    while waiting.any():
        members = frontier = np.arange(len(flights)) == waiting.argmax()
        while (frontier := linked[frontier].any(axis=0) & ~members).any():
            members = members | frontier
        waiting &= ~members
        in_order = sorted(np.flatnonzero(members).tolist(), key=lambda i: flights[i].departure_s)
        for part in np.array_split(in_order, math.ceil(len(in_order) / most)):
            yield part.tolist()


def _linked(flights: Sequence[Flight], grid: Grid) -> Bools:
    """Whether two flights' times overlap, and the circles round their points do."""
    centres, radii_m = np.empty((len(flights), 3)), np.empty(len(flights))
    for index, flight in enumerate(flights):
        points = [flight.origin, flight.destination, *(stop.point for stop in flight.via)]
        places = [(p.lat, p.lng) for p in points] + [(w.lat, w.lng) for w in flight.route]
        vectors = EARTH_RADIUS_M * latlng_to_vectors(*np.array(places).T)
        centres[index] = vectors.mean(axis=0)
        radii_m[index] = np.linalg.norm(vectors - centres[index], axis=1).max()
    radii_m += _SIDESTEP_EDGES * grid.edge_m + grid.horizontal_separation_m
    apart_m = np.array([np.linalg.norm(centres - centre, axis=1) for centre in centres])
    start_s = np.array([f.departure_s - f.margins.hold_s for f in flights])
    end_s = np.array([deadline_s(f) + f.margins.hold_s for f in flights])
    begun = start_s <= end_s[:, None]
    linked: Bools = (apart_m <= radii_m + radii_m[:, None]) & begun & begun.T
    return linked

"""Corridors, and skies of them, for tests that need no database."""

from dataclasses import replace

from app.airspace.cover import Margins
from app.airspace.geodesy import distance_m
from app.airspace.tolerances import Tolerances
from app.airspace.trajectory import Trajectory
from tests.builders import GRID, NOON_S, moved, snapshot

CORRIDOR = Margins.corridor(Tolerances.of(GRID))


def straight(start, end, departure_s=NOON_S, speed_mps=15):
    arrival_s = departure_s + distance_m(start, end) / speed_mps
    rows = (
        (start.lat, start.lng, start.alt_m, departure_s),
        (end.lat, end.lng, end.alt_m, arrival_s),
    )
    return Trajectory.of(rows)


def wander(rng, centre, reach_m=700):
    """A few legs near a place: climbs on the spot, hovers, level legs and slopes."""
    here = moved(centre, rng.uniform(0, 360), rng.uniform(0, reach_m), rng.uniform(270, 360))
    rows = [(here.lat, here.lng, here.alt_m, NOON_S + rng.uniform(0, 200))]
    for _ in range(rng.integers(2, 6)):
        alt_m = rng.choice([here.alt_m, rng.uniform(270, 360)])
        place = moved(centre, rng.uniform(0, 360), rng.uniform(0, reach_m))
        there = replace(here if rng.random() < 0.3 else place, alt_m=alt_m)
        span_s = max(distance_m(here, there) / rng.uniform(5, 25), abs(alt_m - here.alt_m) / 3, 4)
        here = there
        rows.append((here.lat, here.lng, here.alt_m, rows[-1][3] + span_s))
    return Trajectory.of(rows)


def corridor_snapshot(*reservations, **how):
    """A snapshot as it is read for a flight that holds a corridor."""
    surroundings = snapshot(**how)
    surroundings = replace(surroundings, scope=replace(surroundings.scope, corridors=True))
    for reservation in reservations:
        surroundings = surroundings.beside(reservation)
    return surroundings

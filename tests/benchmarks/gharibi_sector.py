"""Gharibi and Clarke's sector, and a check of separation that shares no code with the solver."""

import numpy as np

from app.planners.fleet.legs import Legs

NMI_M = 1852
SEPARATION_M = 5 * NMI_M
LEVELS = 12
_SPEED_MPS = 533 * NMI_M / 3600
_GATE_SPACING_M = 5.4 * NMI_M
_WIDTH, _HEIGHT = 10, 12  # In gate spacings: 54 by 64.8 nmi.
_SLOT_S, _SLOTS = 72, 50
# Each gate with its edge. The corners, which would lie on two edges, have none.
_GATES = [(edge, complex(x, y)) for edge, y in enumerate((0, _HEIGHT)) for x in range(1, _WIDTH)]
_GATES += [
    (edge, complex(x, y)) for edge, x in enumerate((0, _WIDTH), 2) for y in range(1, _HEIGHT)
]


def traffic(count, seed):
    """An hour of flights between gates on different edges, no two from one gate at one time."""
    rng = np.random.default_rng(seed)
    edges, places = map(np.array, zip(*_GATES, strict=True))
    slot, entry = np.divmod(rng.choice(_SLOTS * len(edges), count, replace=False), len(edges))
    leave = [rng.choice(np.flatnonzero(edges != edges[gate])) for gate in entry]
    places = places * _GATE_SPACING_M
    return Legs(places[entry], places[leave], slot * float(_SLOT_S), np.full(count, _SPEED_MPS))


def lengthening(angles_rad):
    """The share by which each arc is longer than its chord."""
    return 1 / np.sinc(angles_rad / np.pi) - 1


def tracks(legs, angles_rad, step_s):
    """Each flight's position at every step, turning round its arc's centre; NaN when not flying."""
    chord = (legs.exit - legs.entry)[:, None]
    angle = np.where(np.abs(angles_rad) < 1e-7, 1e-7, angles_rad)[:, None]
    duration_s = np.abs(chord) * (1 + lengthening(angle)) / legs.speed_mps[:, None]
    times_s = np.arange(0, (legs.release_s[:, None] + duration_s).max(), step_s)
    share = (times_s - legs.release_s[:, None]) / duration_s
    to_centre = chord / 2 * (1 - 1j / np.tan(angle))
    places = legs.entry[:, None] + to_centre * (1 - np.exp(-2j * angle * share))
    return np.where((share >= 0) & (share <= 1), places, np.nan)


def flights_in_conflict(legs, dispersal, separation_m=SEPARATION_M, step_s=0.5):
    found = []
    for level in np.unique(dispersal.levels):
        flights = np.flatnonzero(dispersal.levels == level)
        own = Legs(*(column[flights] for column in legs))
        places = tracks(own, dispersal.angles_rad[flights], step_s)
        for flight, track in zip(flights.tolist(), places, strict=True):
            flying = ~np.isnan(track)
            near = np.abs(places[:, flying] - track[flying]) < separation_m
            if near.any(axis=1).sum() > 1:
                found.append(flight)
    return sorted(found)

"""The influence model: seeded weather that drifts with the wind, forms and clears."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from app.airspace.arrays import Bools, Floats
from app.planners.replanning.sectors import NOWHERE, Sectors

# How much more a neighbour straight upwind counts than one abeam, as a power of e.
_UPWIND_BIAS = 4.0
_SECTORS_PER_STORM = 5


@dataclass(frozen=True, slots=True)
class Climate:
    """`cover` is the share of sectors blocked in the long run; `clearing` is a chance per step."""

    wind_from_deg: float = 270.0
    cover: float = 0.08
    clearing: float = 0.05

    @property
    def forming(self) -> float:
        return self.clearing * self.cover / (1 - self.cover)


def weather(sectors: Sectors, climate: Climate, seed: int) -> Iterator[Bools]:
    """The blocked sectors at each step, without end. In a step the weather moves about a sector.

    Each sector draws the one that influences it (`p`), and then its next state from that one's
    present state (`A`).
    """
    rng, rows = np.random.default_rng(seed), np.arange(len(sectors))
    # Beyond the border it is taken to be as it is here.
    beyond = np.where(sectors.neighbours == NOWHERE, rows[:, None], sectors.neighbours)
    influencers = np.column_stack([beyond, rows])
    shares = np.cumsum(_influence(sectors, climate), axis=1)
    blocked = _first_storms(sectors, climate, rng)
    for _ in count():
        yield blocked
        drawn = (rng.random(len(rows))[:, None] < shares).argmax(axis=1)
        chance = np.where(blocked[influencers[rows, drawn]], 1 - climate.clearing, climate.forming)
        blocked = rng.random(len(rows)) < chance


def _influence(sectors: Sectors, climate: Climate) -> Floats:
    """[sector, side]: the chance that the neighbour there influences it; last, that it does."""
    moves = sectors.moves
    off_wind = np.arctan2(moves[..., 0], moves[..., 1]) - np.radians(climate.wind_from_deg)
    weights = np.exp(_UPWIND_BIAS * np.cos(off_wind) * (sectors.neighbours != NOWHERE))
    weights = np.column_stack([weights, np.ones(len(sectors))])
    chances: Floats = weights / weights.sum(axis=1, keepdims=True)
    return chances


def _first_storms(sectors: Sectors, climate: Climate, rng: np.random.Generator) -> Bools:
    wanted = round(climate.cover * len(sectors))
    eyes = sectors.centres[rng.integers(len(sectors), size=max(wanted // _SECTORS_PER_STORM, 1))]
    away_m = np.min([np.hypot(*(sectors.centres - eye).T) for eye in eyes], axis=0)
    blocked = np.zeros(len(sectors), dtype=bool)
    blocked[np.argsort(away_m, kind="stable")[:wanted]] = True
    return blocked

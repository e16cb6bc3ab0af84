from itertools import islice, pairwise

import numpy as np
import pytest

from app.planners.replanning.influence import Climate, weather
from tests.builders import MIDWAY
from tests.planners.replanning.test_dstar import sectors_around

SECTORS = sectors_around(MIDWAY, 6_000)


def steps(count, seed=1, **climate):
    return np.array(list(islice(weather(SECTORS, Climate(**climate), seed), count)))


def test_a_seed_decides_the_weather():
    assert (steps(10) == steps(10)).all()
    assert (steps(10) != steps(10, seed=2)).any()


def test_the_cover_holds_in_the_long_run():
    assert steps(1500, cover=0.2).mean() == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(("from_deg", "towards"), [(270, (1, 0)), (0, (0, -1))])
def test_the_weather_moves_with_the_wind(from_deg, towards):
    drift = sum(
        SECTORS.moves[before[:, None] & after[SECTORS.neighbours]].sum(axis=0)
        for before, after in pairwise(steps(30, wind_from_deg=from_deg))
    )
    assert drift @ towards / np.hypot(*drift) > 0.95

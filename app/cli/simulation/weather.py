"""The influence model's weather over a city, as zones."""

import math
import random
from collections.abc import Iterator
from itertools import islice

import shapely

from app.airspace.geodesy import LocalPlane
from app.airspace.grid import Grid, cell_boundaries, cells_around
from app.airspace.volumes import Polygon, Volume
from app.cli.simulation.traffic import Body, City
from app.formats.volume4d import volume_json
from app.planners.replanning.influence import Climate, weather
from app.planners.replanning.sectors import Sectors

# Showers about 900 m across, unless the city is so large that they would be too many.
_FINEST_RESOLUTION = 8
_MOST_SECTORS_ACROSS = 40
_WIND_MPS = 8
_BELOW_GROUND_M, _TOP_M = 50, 2_000


def moving_weather(
    city: City, start_s: float, span_s: float, seed: int, cover: float = Climate().cover
) -> Iterator[tuple[float, Body]]:
    """For each step with any weather, when it begins and a body for `POST /v1/constraints`."""
    plane, grid = LocalPlane(city.centre.lat, city.centre.lng), Grid(_FINEST_RESOLUTION)
    while 2 * city.radius_m > _MOST_SECTORS_ACROSS * grid.spacing_m(city.centre):
        grid = Grid(grid.h3_resolution - 1)
    cells = cells_around(shapely.Point(0, 0), plane, grid.h3_resolution, city.radius_m)
    lat, lng = plane.unproject(cell_boundaries(cells, plane))
    outlines = [
        Polygon.checked(tuple(zip(lats, lngs, strict=True)))
        for lats, lngs in zip(lat.round(7).tolist(), lng.round(7).tolist(), strict=True)
    ]
    heights_m = city.centre.alt_m - _BELOW_GROUND_M, city.centre.alt_m + _TOP_M
    step_s = round(grid.spacing_m(city.centre) / _WIND_MPS)
    climate = Climate(random.Random(seed).uniform(0, 360), cover)
    steps = weather(Sectors.of_cells(cells, plane), climate, seed)
    for step, blocked in enumerate(islice(steps, math.ceil(span_s / step_s))):
        from_s = math.floor(start_s) + step * step_s
        volumes = [
            volume_json(Volume(outlines[sector], *heights_m, from_s, from_s + step_s))
            for sector in blocked.nonzero()[0]
        ]
        if volumes:
            yield from_s, {"name": f"Simulated weather {step + 1}", "volumes": volumes}

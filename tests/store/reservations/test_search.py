"""A search finds a flight exactly when something that it holds meets every filter."""

from dataclasses import replace

import numpy as np
import pytest
from shapely.geometry import shape
from sqlalchemy import text

from app.airspace.cover import Margins
from app.airspace.intent import State
from app.airspace.tolerances import Tolerances
from app.formats import map_shapes as shapes
from app.services.callers import Caller
from app.services.queries.reservations import Reservations, Shape
from app.store.flights import intents
from app.store.reservations import airspace
from app.store.reservations.search import Search
from tests.builders import AWKWARD_PLACES, GRID, MIDWAY, NOON_S, moved
from tests.corridors import CORRIDOR, wander
from tests.store.reservations.test_corridors import CELLS, eastbound, flown


def features(store, search, drawn=Shape.TRACK):
    return Reservations(GRID, search, drawn, Caller("alpha"), NOON_S).page(store, None, 100)[0]


def stored(store, flights):
    with store.transaction() as tx:
        for flight in flights:
            intents.save(tx, flight)
            airspace.hold(tx, flight, exclusive=False)
    return flights


def parts_of(flight):
    if flight.reservation.holds == "corridor":
        return [
            (shapes.outline_shape(v.outline), v.lower_m, v.upper_m, v.start_s, v.end_s)
            for v in flight.reservation.volumes
        ]
    return [
        (shapes.cell_shape(cell), 30 * layer, 30 * layer + 30, start_s, end_s)
        for cell, layer, start_s, end_s in flight.reservation.voxels
    ]


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_tracks_are_found_by_their_volumes_or_their_whole_cells(emptied_store, place):
    rng, counts = np.random.default_rng(2), []
    flights = [flown(wander(rng, place), CELLS if n % 3 == 0 else CORRIDOR) for n in range(6)]
    parts = {flight.id: parts_of(flight) for flight in stored(emptied_store, flights)}
    for _ in range(25):
        corner = moved(place, rng.uniform(0, 360), rng.uniform(0, 900))
        opposite = moved(corner, 45, rng.uniform(1, 700))
        south, north = sorted((corner.lat, opposite.lat))
        area = shapes.box_shape(corner.lng, south, opposite.lng, north)
        start_s, lower_m = NOON_S + rng.uniform(0, 300), rng.uniform(240, 350)
        search = Search(area, start_s, start_s + rng.uniform(0, 200), lower_m, lower_m + 40)
        expected = {
            key
            for key, held in parts.items()
            for outline, low_m, high_m, from_s, until_s in held
            if low_m <= search.upper_m and search.lower_m <= high_m
            if from_s <= search.end_s and search.start_s <= until_s and area.intersects(outline)
        }
        assert {f["properties"]["id"] for f in features(emptied_store, search)} == expected
        counts.append(len(expected))
    assert min(counts) == 0 < max(counts)


def test_volumes_are_drawn_for_a_corridor_and_voxels_for_whole_cells(emptied_store):
    corridor, cells = stored(emptied_store, [eastbound(), eastbound(900, CELLS)])
    drawn = features(emptied_store, Search(), Shape.VOLUMES)
    kinds = [tuple(f["properties"][name] for name in ("id", "holds", "part")) for f in drawn]
    volumes, voxels = corridor.reservation.volumes, cells.reservation.voxels
    assert kinds == [(cells.id, "cells", "voxel")] * len(voxels) + [
        (corridor.id, "corridor", "corridor")
    ] * len(volumes)
    for feature, volume in zip(drawn[len(voxels) :], volumes, strict=True):
        outline = shape(feature["geometry"])
        assert outline.exterior.is_ccw
        assert outline.hausdorff_distance(shapes.outline_shape(volume.outline)) < 1e-6


def test_a_flight_is_drawn_alike_once_it_has_ended_and_when_stored_without_a_sketch(emptied_store):
    (flight,) = stored(emptied_store, [eastbound()])
    live = [features(emptied_store, Search(), drawn) for drawn in Shape]
    with emptied_store.transaction() as tx:
        intents.save(tx, replace(flight, version=2, state=State.ENDED))
        airspace.release(tx, [flight.id])
        assert tx.execute(
            text("UPDATE intents SET sketch = NULL WHERE sketch IS NOT NULL")
        ).rowcount
    for before, drawn in zip(live, Shape, strict=True):
        after = features(emptied_store, Search(states=[State.ENDED]), drawn)
        assert [f["geometry"] for f in after] == [f["geometry"] for f in before] != []


@pytest.mark.parametrize("horizontal_m", [30, 50, 51, 1000])
def test_a_corridor_of_any_width_is_found_by_its_edge(emptied_store, horizontal_m):
    stored(emptied_store, [eastbound(margins=Margins.corridor(Tolerances(horizontal_m, 7.5)))])
    for beyond_m, count in ((-1, 1), (5, 0)):
        spot = moved(MIDWAY, 0, horizontal_m + beyond_m)
        area = shapes.box_shape(spot.lng, spot.lat, spot.lng + 1e-6, spot.lat + 1e-6)
        assert len(features(emptied_store, Search(area))) == count

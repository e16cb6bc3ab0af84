from uuid import uuid4

import numpy as np
import pytest
import shapely
from sqlalchemy import text

from app.airspace.dense_polygons import DensePolygon
from app.airspace.instants import FOREVER_S
from app.airspace.volumes import Circle, Polygon, Volume
from app.airspace.zones import Zone, ZoneVolume
from app.store import zone_rows, zones
from app.store.reservations import volumes


@pytest.mark.parametrize(("lat", "count"), [(47, 5), (47, 600), (-84, 300)])
def test_rows_made_from_arrays_are_those_of_the_plain_polygon(lat, count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)[[*range(count), 0, 0]]
    unit = np.column_stack([np.cos(angles), np.sin(angles)])
    rings = [(8, lat) + unit * (0.2 + 0.05 * np.sin(7 * angles))[:, None], (8, lat) + unit * 0.01]
    ring, hole = (tuple(map(tuple, each[:, ::-1].tolist())) for each in rings)
    dense, plain = DensePolygon.of(rings), Polygon.checked(ring, (hole,))
    quick, slow = (
        pack([ZoneVolume(Volume(outline, 0, 9, 0, 9))])
        for pack, outline in ((zone_rows.pack, dense), (volumes.pack, plain))
    )
    assert quick.digest == slow.digest and quick.rows[0].keys() == slow.rows[0].keys()
    assert quick.rows[0]["shape"] == slow.rows[0]["shape"].lower()
    assert quick.extents[0].outline.radius_m == pytest.approx(slow.extents[0].outline.radius_m)
    corners = shapely.get_coordinates(shapely.from_wkb(quick.rows[0]["envelope"]))
    envelope = shapely.Polygon(dense.plane.project(corners[:, 1], corners[:, 0]))
    assert len(corners) <= 17 and envelope.buffer(1e-6).contains(plain.on(dense.plane))


def test_a_ring_that_crosses_itself_is_left_to_be_mended():
    assert (
        DensePolygon.of([np.array([[8, 47], [8.1, 47.1], [8.1, 47], [8, 47.1], [8, 47]])]) is None
    )


def test_a_zones_volumes_are_stored_as_any_other_holders_are(store):
    ring = ((47.0, 8.0), (47.0, 8.1), (47.1, 8.1))
    outlines = Polygon(ring), Circle(47, 8, 90)
    parts = tuple(ZoneVolume(Volume(outline, -5.5, 9, 0.25, FOREVER_S)) for outline in outlines)
    zone = Zone("Tab\t\\N", parts, identifier="\\.")
    constraint = zones.Constraint(uuid4(), zone, "chief", 0)
    rows = text("SELECT to_jsonb(volumes) - 'number' FROM volumes ORDER BY number")
    with store.transaction() as tx:
        zones.save(tx, [constraint])
        volumes.hold(tx, [(constraint.holder, part) for part in parts])
        stored = list(tx.scalars(rows))
    assert len(stored) == 4 and stored[:2] == stored[2:]

"""The migration to corridors, and a server of the first release that runs on after it.

The statements here are the ones that that release sends.
"""

import json
from contextlib import closing
from dataclasses import replace
from uuid import uuid4

import pytest
from sqlalchemy import text

from app.airspace.conflicts import Claimant, Conflict
from app.airspace.intent import State
from app.airspace.reservation import Reservation
from app.store import codec
from app.store.database import Store
from app.store.errors import Collision, StoreUnavailable
from app.store.flights import intents
from app.store.reservations import airspace
from app.store.schema import migrate
from tests.builders import GRID, MIDWAY, cylinder, moved
from tests.harness import create_database
from tests.store.reservations.test_corridors import (
    CELLS,
    eastbound,
    is_refused,
    met_by,
    scope_round,
)

GIVEN = """
    CAST(:cells AS bigint[]), CAST(:layers AS int[]),
    CAST(:starts AS float8[]), CAST(:ends AS float8[])
"""
OLD_HOLD = text(f"""
    INSERT INTO voxels (intent_id, version, priority, exclusive, cell, layer, period)
    SELECT :id, 1, 0, true, cell, layer, tstzrange(to_timestamp(start_s), to_timestamp(end_s))
    FROM unnest({GIVEN}) AS given(cell, layer, start_s, end_s)
""")
OLD_CHECK = text(f"SELECT intent_id FROM first_clashes({GIVEN}, :id)")
OLD_INTENT = text("""
    INSERT INTO intents (id, operator, version, state, priority, auto_replan, starts_at, ends_at,
        updated_at, lower_m, upper_m, footprint, document)
    VALUES (:id, 'alpha', 1, 'Contingent', 0, false, now(), now(), now(), 0, 1, 'POINT(8 47)',
        CAST(:document AS json))
""")
OLD_VOLUME = text("""
    INSERT INTO volumes (holder_kind, holder_id, version, priority, shape, radius_m, envelope,
        lower_m, upper_m, period, document)
    VALUES ('intent', :id, 1, 0, :envelope, 0, :envelope, 0, 3000, '(,)', CAST(:document AS json))
""")
OLD_CHANGE = text("""
    UPDATE intents SET state = :state, version = 2,
        document = CAST(CAST(document AS jsonb) #- '{reservation,tolerances}' AS json)
""")


@pytest.fixture
def store(emptied_store):
    return emptied_store


def arrays(intent):
    columns = (column.tolist() for column in intent.reservation.voxels.columns)
    return dict(zip(("cells", "layers", "starts", "ends"), columns, strict=True), id=intent.id)


def test_what_was_held_before_the_upgrade_is_held_as_it_was(cluster_url):
    old, astray_id = eastbound(margins=CELLS), uuid4()
    field, lost = (cylinder(moved(MIDWAY, 0, north_m), 50) for north_m in (800, 1000))
    with closing(Store(create_database(cluster_url), connections=1)) as store:
        migrate(store, GRID, "0006")
        with store.transaction() as tx:
            tx.execute(OLD_HOLD, arrays(old))
            assert not tx.execute(OLD_CHECK, arrays(old)).all()
            document = {"off_nominal_volumes": [codec.encode_volume(lost)]}
            tx.execute(OLD_INTENT, {"id": astray_id, "document": json.dumps(document)})
            for volume in (field, lost):
                stored = json.dumps(codec.encode_volume(volume) | {"schedule": []})
                envelope = codec.envelope_geometry(volume.outline).wkt
                tx.execute(OLD_VOLUME, {"id": astray_id, "envelope": envelope, "document": stored})
        migrate(store, GRID)

        beside = eastbound(70)
        with store.transaction() as tx:
            assert met_by(tx, beside) == {old.id}
            assert is_refused(tx, beside)
            assert tx.scalars(OLD_CHECK, arrays(beside)).all() == [old.id]
            urgent = Claimant(uuid4(), priority=9)
            assert airspace.snapshot(tx, GRID, scope_round(MIDWAY), urgent).volumes == (lost,)


def test_an_older_server_sees_a_corridor_as_whole_cells_and_cannot_book_over_it(store):
    corridor, beside = eastbound(), eastbound(70, CELLS)
    with store.transaction() as tx:
        airspace.hold(tx, corridor, exclusive=True)
        assert tx.scalars(OLD_CHECK, arrays(beside)).all() == [corridor.id]
    with pytest.raises(Collision, match="held_twice"), store.transaction() as tx:
        tx.execute(OLD_HOLD, arrays(beside))
    with store.transaction() as tx:
        tx.execute(text("UPDATE voxels SET exclusive = false"))
        tx.execute(OLD_HOLD, arrays(beside))
        tx.execute(text("DELETE FROM voxels WHERE intent_id = :id"), {"id": corridor.id})
        assert not tx.scalar(text("SELECT count(*) FROM corridors"))


def test_an_older_server_may_report_a_corridor_astray_but_not_replan_it(store):
    corridor = eastbound()
    with store.transaction() as tx:
        intents.save(tx, corridor)
        airspace.hold(tx, corridor, exclusive=True)
    with pytest.raises(StoreUnavailable, match="too old"), store.transaction() as tx:
        tx.execute(OLD_CHANGE, {"state": "Activated"})
    with store.transaction() as tx:
        area = Reservation((cylinder(),))
        assert intents.save(tx, replace(corridor, version=2, reservation=area))
        tx.rollback()
    with store.transaction() as tx:
        tx.execute(OLD_CHANGE, {"state": "Contingent"})
        stored = intents.get(tx, corridor.id)
    assert (stored.state, stored.reservation.holds) == (State.CONTINGENT, "cells")


def test_an_older_server_can_read_the_marks_and_margins_that_this_one_writes():
    corridor = eastbound()
    holder = replace(corridor.holder, off_nominal=True)
    mark = codec.encode_conflict(Conflict.between(holder, cylinder(), cylinder()))
    assert set(mark["holder"]) == {"kind", "id", "priority", "restriction", "name", "identifier"}
    assert codec.encode_reservation(corridor.reservation)["margins"] == (20, 0)

import random
from dataclasses import replace
from uuid import uuid4

import pytest
from sqlalchemy import exc, text

from app.airspace.conflicts import Claimant
from app.airspace.geodesy import LocalPlane
from app.airspace.grid import disk
from app.airspace.intent import Intent
from app.airspace.reservation import Reservation
from app.airspace.snapshot import Scope
from app.airspace.volumes import Circle, Polygon, Volume
from app.airspace.voxels import Voxels
from app.planners.motion.profile import fly_level
from app.store.errors import Collision
from app.store.flights import intents
from app.store.history import events
from app.store.history.events import Event, EventKind
from app.store.reservations import airspace, locks
from tests.builders import AWKWARD_PLACES, GRID, MIDWAY, NOON_S, cylinder, flight, moved


def intent_of(reservation):
    return Intent(uuid4(), "alpha", reservation, NOON_S, NOON_S)


def flown(start=MIDWAY, azimuth_deg=90, rings=0):
    trip = flight(start, moved(start, azimuth_deg, 3000))
    margins = replace(trip.margins, rings=rings)
    return intent_of(Reservation.along(fly_level(trip, [], 345), GRID, margins))


def shape(place, *corners_m):
    lat, lng = LocalPlane(place.lat, place.lng).unproject(corners_m)
    return Polygon(tuple(zip(lat.tolist(), lng.tolist(), strict=True)))


def meets(store, held, wanted):
    with store.transaction() as tx:
        holder = intent_of(Reservation((held,)))
        airspace.hold(tx, holder, exclusive=True)
        found = airspace.conflicts(tx, GRID, uuid4(), Reservation((wanted,)))
        airspace.release(tx, [holder.id])
    return bool(found)


def test_filed_volumes_are_compared_to_the_centimetre_anywhere(store):
    for place in AWKWARD_PLACES:
        notched = shape(place, (-300, -300), (300, -300), (300, 300), (0, 0), (-300, 300))
        for gap_m in (-0.01, 0.01, 5):
            tip = shape(place, (0, gap_m), (-50, 200), (50, 200))
            centre = moved(place, 0, 200 + gap_m)
            below = moved(place, 180, 400 + gap_m)
            pairs = [
                (notched, tip),
                (Circle(place.lat, place.lng, 120), Circle(centre.lat, centre.lng, 80)),
                (Circle(below.lat, below.lng, 100), notched),
            ]
            for pair in pairs:
                held, wanted = (Volume(outline, 0, 100, NOON_S, NOON_S + 60) for outline in pair)
                assert meets(store, held, wanted) == (gap_m < 0), (place, gap_m, pair)


def test_volumes_that_only_touch_conflict(store):
    held = cylinder(upper_m=100, end_s=NOON_S)
    assert meets(store, held, replace(held, lower_m=100, upper_m=200))
    assert not meets(store, held, replace(held, lower_m=100.001, upper_m=200))
    assert meets(store, held, replace(held, start_s=NOON_S, end_s=NOON_S + 9))
    assert not meets(store, held, replace(held, start_s=NOON_S + 1e-6, end_s=NOON_S + 9))


def test_a_volume_in_anothers_hole_is_clear_and_one_wholly_inside_is_not(store):
    outer = shape(MIDWAY, (-900, -900), (900, -900), (900, 900), (-900, 900))
    hole = shape(MIDWAY, (-300, -300), (300, -300), (300, 300), (-300, 300))
    small = cylinder(radius_m=100)
    assert meets(store, replace(small, outline=outer), small)
    assert meets(store, small, replace(small, outline=Polygon(outer.ring[::-1])))
    assert not meets(store, replace(small, outline=Polygon(outer.ring, (hole.ring,))), small)


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_a_snapshot_holds_every_stored_voxel_in_its_scope(store, place):
    held = [flown(moved(place, angle, 900), angle + 100, 1) for angle in range(0, 360, 30)]
    with store.transaction() as tx:
        for intent in held:
            airspace.hold(tx, intent, exclusive=False)
        for reach_m in (1, 700, 2500, 30_000):
            path = (place, moved(place, 40, 1500))
            scope = Scope(path, reach_m, range(10, 12), NOON_S - 100, NOON_S + 900)
            read = set(airspace.snapshot(tx, GRID, scope, Claimant(uuid4())).voxels)
            for voxels in (intent.reservation.voxels for intent in held):
                assert set(voxels[scope.includes(voxels.cell)]) <= read


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_the_check_finds_the_first_clash_with_each_intent_and_no_other(store, place):
    rng, cells = random.Random(1), disk(GRID.cell_at(place.lat, place.lng), 6)

    def scattered(count):
        starts_s = (NOON_S + 10 * rng.randrange(12) for _ in range(count))
        voxels = Voxels.of((rng.choice(cells), rng.randrange(2), s, s + 20) for s in starts_s)
        return replace(flown(place).reservation, voxels=voxels.merged())

    held = [intent_of(scattered(8)) for _ in range(40)]
    wanted = scattered(60)
    with store.transaction() as tx:
        for intent in held:
            airspace.hold(tx, intent, exclusive=False)
        found = airspace.conflicts(tx, GRID, held[0].id, wanted)
    clashes = {
        intent.id: [
            (mine.start_s, theirs.cell, theirs.start_s)
            for mine in wanted.voxels
            for theirs in intent.reservation.voxels
            if mine[:2] == theirs[:2]
            and mine.start_s < theirs.end_s
            and theirs.start_s < mine.end_s
        ]
        for intent in held[1:]
    }
    assert 5 < len(found) < 35
    assert {c.holder.id for c in found} == {key for key, met in clashes.items() if met}
    for conflict in found:
        met = clashes[conflict.holder.id]
        assert (min(met)[0], conflict.cell, conflict.start_s) in met


def test_reads_that_were_planned_on_a_small_table_still_use_its_index(store):
    intent = flown()
    scope = Scope((MIDWAY,), 500, range(20), NOON_S, NOON_S + 60)
    scans = text("SELECT seq_scan, idx_scan FROM pg_stat_xact_user_tables WHERE relname = 'voxels'")
    with store.transaction() as tx:
        airspace.hold(tx, intent, exclusive=True)
        tx.execute(text("ANALYZE voxels"))
        before = tx.execute(scans).one()
        assert len(airspace.snapshot(tx, GRID, scope, Claimant(uuid4())).voxels)
        assert airspace.conflicts(tx, GRID, uuid4(), intent.reservation)
        after = tx.execute(scans).one()
    assert after.seq_scan == before.seq_scan
    assert after.idx_scan > before.idx_scan


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_a_volume_and_a_voxel_that_meet_share_a_lock(store, place):
    voxels = flown(place).reservation.voxels
    for distance_m in range(0, 3000, 150):
        mast = cylinder(moved(place, 90, distance_m), 0.1)
        taken = []
        for claim in (
            ([voxels[voxels.cell == GRID.cell_at(mast.outline.lat, mast.outline.lng)]], []),
            ([], [mast]),
        ):
            with store.transaction() as tx:
                locks.lock_airspace(tx, GRID, *claim)
                mine = "SELECT classid, objid FROM pg_locks WHERE pid = pg_backend_pid()"
                taken.append(set(tx.execute(text(f"{mine} AND objsubid = 1"))))
        assert taken[0] & taken[1]


def test_the_database_itself_refuses_a_voxel_held_twice(store):
    with store.transaction() as tx:
        airspace.hold(tx, flown(), exclusive=True)
    with pytest.raises(Collision, match="no_voxel_is_held_twice"), store.transaction() as tx:
        airspace.hold(tx, flown(), exclusive=True)


def test_a_version_is_saved_only_over_the_one_before_it(store):
    first = flown()
    with store.transaction() as tx:
        saved = [intents.save(tx, replace(first, version=v)) for v in (2, 1, 1, 3, 2, 2)]
    assert saved == [False, True, False, False, True, False]


@pytest.mark.parametrize("change", ["UPDATE events SET kind = 'x'", "DELETE FROM events"])
def test_events_are_append_only(store, change):
    with store.transaction() as tx:
        events.record(tx, Event(EventKind.REJECTED, NOON_S, None, "alpha"))
    with pytest.raises(exc.DBAPIError, match="append-only"), store.transaction() as tx:
        tx.execute(text(change))

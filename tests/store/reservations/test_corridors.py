"""How corridors are held, found and compared, with PostGIS as the judge."""

import json
import math
import threading
from dataclasses import replace
from uuid import uuid4

import numpy as np
import pytest
import shapely
from sqlalchemy import exc, text

from app.airspace.conflicts import Claimant, Holder, HolderKind
from app.airspace.cover import Margins
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.intent import Intent, State
from app.airspace.reservation import Reservation
from app.airspace.snapshot import Scope
from app.airspace.tolerances import Tolerances
from app.airspace.volumes import Circle
from app.airspace.zones import Restriction, ZoneVolume
from app.planners.delays import is_clear
from app.planners.scopes import first_look
from app.store import codec
from app.store.errors import Collision
from app.store.flights import intents
from app.store.reservations import airspace, volumes, voxels
from tests.builders import AWKWARD_PLACES, GRID, MIDWAY, NOON_S, cylinder, flight, moved
from tests.corridors import CORRIDOR, straight, wander
from tests.harness import eventually

CELLS = Margins(20)
# Two corridors side by side touch when their tracks are this far apart.
ABREAST_M = 2 * (30 * 1.002 + 0.002)
_POSTGIS_MEETS = text("""
    WITH given AS (
        SELECT ours, CAST(ST_GeomFromText(shape) AS geography) AS shape, radius_m,
            numrange(lower_m, upper_m, '[]') AS heights, numrange(start_s, end_s, '[]') AS times
        FROM json_to_recordset(CAST(:given AS json)) AS given(ours boolean, shape text,
            radius_m float8, lower_m numeric, upper_m numeric, start_s numeric, end_s numeric)
    )
    SELECT EXISTS (SELECT FROM given AS a, given AS b
        WHERE a.ours AND NOT b.ours AND a.heights && b.heights AND a.times && b.times
          AND ST_DWithin(a.shape, b.shape, a.radius_m + b.radius_m + :margin_m))
""")


@pytest.fixture
def store(emptied_store):
    return emptied_store


def postgis_meets(tx, ours, theirs, margin_m=0.0, margin_s=0.0):
    rows = [
        {
            "ours": side is ours,
            "shape": shapely.to_wkt(codec.outline_geometry(v.outline), rounding_precision=-1),
            "radius_m": v.outline.radius_m if isinstance(v.outline, Circle) else 0,
            "lower_m": v.lower_m - margin_m / 2,
            "upper_m": v.upper_m + margin_m / 2,
            "start_s": v.start_s - margin_s / 2,
            "end_s": v.end_s + margin_s / 2,
        }
        for side in (ours, theirs)
        for v in side
    ]
    return tx.scalar(_POSTGIS_MEETS, {"given": json.dumps(rows), "margin_m": margin_m})


def flown(trajectory, margins=CORRIDOR, **fields):
    reservation = Reservation.along(trajectory, GRID, margins)
    return Intent(uuid4(), "alpha", reservation, NOON_S, NOON_S, **fields)


def eastbound(north_m=0, margins=CORRIDOR, place=MIDWAY, **fields):
    ends = LocalPlane(place.lat, place.lng).unproject([(-150, north_m), (150, north_m)])
    start, end = (Point(lat, lng, place.alt_m) for lat, lng in np.transpose(ends).tolist())
    return flown(straight(start, end), margins, **fields)


def met_by(tx, intent):
    found = airspace.conflicts(tx, GRID, intent.id, intent.reservation, intent.off_nominal_volumes)
    return {conflict.holder.id for conflict in found}


def is_refused(tx, intent):
    try:
        with tx.begin_nested() as attempt:
            airspace.hold(tx, intent, exclusive=True)
            attempt.rollback()
    except exc.IntegrityError:
        return True
    return False


def scope_round(place, corridors=True):
    return Scope((place,), 1500, range(20), NOON_S - 600, NOON_S + 3000, corridors)


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_the_planners_admission_and_the_database_agree_with_postgis(store, place):
    rng, verdicts = np.random.default_rng(round(place.lat + 90)), []
    zone = Holder(HolderKind.CONSTRAINT, uuid4(), restriction=Restriction.PROHIBITED)

    def any_flight():
        tolerances = Tolerances(*rng.uniform([30, 7.5, 2, 0], [50, 12, 30, 0.05]).tolist())
        return flown(wander(rng, place), Margins.corridor(tolerances))

    with store.transaction() as tx:
        others = [any_flight(), any_flight()]
        mast = cylinder(moved(place, 30, 400), 60, 0, 300)
        airspace.hold(tx, others[0], exclusive=True)
        airspace.hold(tx, others[1], exclusive=False)
        volumes.hold(tx, [(zone, ZoneVolume(mast))])
        held = {other.id: other.reservation.volumes for other in others} | {zone.id: (mast,)}
        snapshot = airspace.snapshot(tx, GRID, scope_round(place), Claimant(uuid4()))
        for intent in (any_flight() for _ in range(12)):
            own = intent.reservation
            met = {key for key, theirs in held.items() if postgis_meets(tx, own.volumes, theirs)}
            assert met_by(tx, intent) == met
            assert is_refused(tx, intent) == (others[0].id in met)
            if is_clear(own.trajectory, own.margins, snapshot):
                assert not met
            else:
                assert any(postgis_meets(tx, own.volumes, v, 0.5, 0.02) for v in held.values())
            verdicts.append(bool(met))
    assert any(verdicts) and not all(verdicts)


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_corridors_share_voxels_until_they_touch(store, place):
    first = eastbound(place=place)
    with store.transaction() as tx:
        airspace.hold(tx, first, exclusive=True)
        for gap_m in (-5, -0.02, 0.02, 5):
            beside = eastbound(ABREAST_M + gap_m, place=place)
            assert set(beside.reservation.voxels.cell) & set(first.reservation.voxels.cell)
            assert bool(met_by(tx, beside)) == is_refused(tx, beside) == (gap_m < 0), gap_m


@pytest.mark.parametrize("kinds", [(CELLS, CORRIDOR), (CORRIDOR, CELLS)])
def test_whole_cells_are_shared_with_nobody(store, kinds):
    first, beside = eastbound(0, kinds[0]), eastbound(70, kinds[1])
    with store.transaction() as tx:
        airspace.hold(tx, first, exclusive=True)
        assert met_by(tx, beside) == {first.id}
        assert is_refused(tx, beside)
        voxels.give_up_exclusive_hold(tx, [first.id])
        assert met_by(tx, beside) == {first.id}
        assert not is_refused(tx, beside)


def test_a_zone_meets_a_corridor_only_at_its_volumes(store):
    corridor, cells = eastbound(), eastbound(margins=CELLS)
    with store.transaction() as tx:
        for intent in (corridor, cells):
            airspace.hold(tx, intent, exclusive=False)
        zones = [cylinder(moved(MIDWAY, 0, 50 + away_m), 50) for away_m in (29, 31)]
        found = voxels.meeting_volumes(tx, GRID, zones, uuid4())
    assert {(index, c.holder.id) for index, c in found} == {
        (0, corridor.id),
        (0, cells.id),
        (1, cells.id),
    }


def test_the_database_refuses_one_of_two_writers_that_took_no_locks(store):
    refused = []

    def write_second():
        try:
            with store.transaction() as tx:
                airspace.hold(tx, eastbound(20), exclusive=True)
        except Collision as collision:
            refused.append(str(collision))

    second = threading.Thread(target=write_second)
    with store.transaction() as tx:
        airspace.hold(tx, eastbound(), exclusive=True)
        second.start()
        eventually(lambda: tx.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted")))
    second.join()
    assert len(refused) == 1 and "no_corridor_is_held_twice" in refused[0]


def test_a_snapshot_has_corridors_only_for_a_flight_that_holds_one(store):
    corridor, cells = eastbound(), eastbound(900, CELLS)
    with store.transaction() as tx:
        for intent in (corridor, cells):
            airspace.hold(tx, intent, exclusive=True)
        exact, coarse = (
            airspace.snapshot(tx, GRID, scope_round(MIDWAY, kind), Claimant(uuid4()))
            for kind in (True, False)
        )
    assert exact.corridors.volumes() == corridor.reservation.volumes
    assert set(exact.voxels) == set(cells.reservation.voxels)
    assert set(coarse.voxels) == {*cells.reservation.voxels, *corridor.reservation.voxels}
    assert not len(coarse.corridors)


def test_off_nominal_volumes_block_every_priority_and_airborne_flights_can_be_spared(store):
    lost, field = cylinder(radius_m=200), cylinder(moved(MIDWAY, 0, 700), 50)
    astray = eastbound(state=State.CONTINGENT, off_nominal_volumes=(lost,))
    spraying = replace(eastbound(state=State.ACTIVATED), reservation=Reservation((field,)))
    rescue = eastbound(priority=9)
    with store.transaction() as tx:
        for intent in (astray, spraying, eastbound(400)):
            intents.save(tx, intent)
            airspace.hold(tx, intent, exclusive=True)
        plain, sparing = (
            airspace.snapshot(tx, GRID, scope_round(MIDWAY), claimant)
            for claimant in (rescue.claimant, replace(rescue.claimant, spares_airborne=True))
        )
        (conflict,) = airspace.conflicts(tx, GRID, rescue.id, rescue.reservation)
    assert rescue.claimant.is_blocked_by(conflict.holder)
    assert (plain.volumes, len(plain.corridors)) == ((lost,), 0)
    assert set(sparing.volumes) == {lost, field}
    assert sparing.corridors.volumes() == astray.reservation.volumes


def test_meetings_name_the_parts_that_meet_each_holder(store):
    long = flown(straight(moved(MIDWAY, 270, 1500), moved(MIDWAY, 90, 1500), NOON_S - 100))
    mast = cylinder(moved(MIDWAY, 90, 1000), 20)
    area = replace(eastbound(), reservation=Reservation((mast,)))
    cells = eastbound(margins=CELLS)
    with store.transaction() as tx:
        for intent in (area, cells):
            airspace.hold(tx, intent, exclusive=True)
        met = {
            m.conflict.holder.id: m for m in airspace.meetings(tx, GRID, long.id, long.reservation)
        }
        touching = tuple(v for v in long.reservation.volumes if postgis_meets(tx, [v], [mast]))
        (only,) = airspace.meetings(tx, GRID, long.id, long.reservation, among=[area.id])
    assert met[area.id].volumes == only.volumes == touching
    assert not met[cells.id].volumes
    assert set(met[cells.id].voxels.cell) <= set(cells.reservation.voxels.cell)
    assert met[cells.id].start_s < NOON_S < met[cells.id].end_s


def test_a_corridor_is_stored_whole_and_released_whole(store):
    intent = eastbound(margins=Margins.corridor(Tolerances(41, 9, 7, 0.1)))
    with store.transaction() as tx:
        intents.save(tx, intent)
        airspace.hold(tx, intent, exclusive=True)
        stored = intents.get(tx, intent.id).reservation
        airspace.release(tx, [intent.id])
        assert not tx.scalar(text("SELECT count(*) FROM corridors"))
    assert (stored.margins, stored.volumes) == (intent.reservation.margins, intent.all_volumes)


@pytest.mark.parametrize("place", AWKWARD_PLACES)
@pytest.mark.parametrize("tolerances", [Tolerances(30, 7.5, 2, 0), Tolerances(50, 10, 40, 0.3)])
def test_a_first_look_leaves_out_only_what_the_flight_cannot_meet(store, place, tolerances):
    rng, margins = np.random.default_rng(5), Margins.corridor(tolerances)
    ends = [moved(place, side_deg, 4000) for side_deg in (250, 70)]
    wanted = flight(*ends, margins=margins, max_departure_delay_s=300)
    soon, narrowed = first_look(wanted, GRID)
    with store.transaction() as tx:
        for number in range(40):
            crossing = moved(place, 70, rng.uniform(-4000, 4000))
            sides = (moved(crossing, side_deg, 200) for side_deg in (160, 340))
            path = straight(*sides, NOON_S + rng.uniform(-100, 900))
            airspace.hold(tx, flown(path, CORRIDOR if number % 4 else CELLS), exclusive=False)
        less, whole = (
            airspace.snapshot(tx, GRID, scope, Claimant(uuid4()))
            for scope in (narrowed, replace(narrowed, top_speed_mps=math.inf))
        )
    assert len(less.corridors) < len(whole.corridors)
    for speed_mps in (15, 12):
        path = straight(*ends, speed_mps=speed_mps)
        for delay_s in np.linspace(0, soon.max_departure_delay_s, 5):
            blocked_s = [s.blocked_times_s(path.shifted(delay_s), margins) for s in (less, whole)]
            if path.end_s + delay_s + margins.time_after_s(path.duration_s) < narrowed.end_s:
                assert len(blocked_s[1]) and np.array_equal(*blocked_s)

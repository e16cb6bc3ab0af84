"""Claims of many volumes: exact, with little work, and with the airspace locked only briefly."""

import threading
from dataclasses import replace
from uuid import uuid4

import numpy as np
import pytest
from sqlalchemy import text

from app.airspace import meeting
from app.airspace.conflicts import Claimant
from app.airspace.geodesy import LocalPlane, Point
from app.airspace.intent import Intent, State
from app.airspace.prisms import Prisms, extents, span_m
from app.airspace.reservation import Reservation
from app.airspace.snapshot import Scope
from app.airspace.volumes import Circle, Polygon, Volume
from app.services.admission import Admission, reserving
from app.store.errors import Collision
from app.store.history.events import EventKind
from app.store.reservations import airspace, locks
from tests.builders import AWKWARD_PLACES, GRID, MIDWAY, NOON_S, cylinder, moved
from tests.harness import eventually
from tests.store.reservations.test_corridors import eastbound, postgis_meets

HOLDS_A_LOCK = text(
    "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()"
)
WAITERS = text("SELECT count(*) FROM pg_locks WHERE NOT granted")


@pytest.fixture
def store(emptied_store):
    return emptied_store


def ring(place, corners_m):
    lat, lng = LocalPlane(place.lat, place.lng).unproject(corners_m)
    return tuple(zip(lat.tolist(), lng.tolist(), strict=True))


def any_volume(rng, place, size_m):
    """A circle, a star, or a star with a hole."""
    centre = moved(place, rng.uniform(0, 360), rng.uniform(0, 2 * size_m))
    turns = np.exp(2j * np.pi * (np.arange(7) + rng.random()) / 7)
    star = turns * rng.uniform(0.3, 1, 7) * size_m
    outer, hole = (ring(centre, np.column_stack([z.real, z.imag])) for z in (star, 0.8 * star))
    circle = Circle(centre.lat, centre.lng, rng.uniform(0.02, 1) * size_m)
    outline = [circle, Polygon(outer), Polygon(outer, (hole,))][rng.integers(3)]
    lower_m, start_s = 10.0 * rng.integers(3), NOON_S + 10 * float(rng.integers(3))
    return Volume(outline, lower_m, lower_m + 10, start_s, start_s + 10)


def area(*volumes, **fields):
    return Intent(uuid4(), "alpha", Reservation(volumes), NOON_S, NOON_S, **fields)


def discs(count, radius_m, north_m=0, **how):
    row = moved(MIDWAY, 0, north_m)
    return [cylinder(moved(row, 90, step), radius_m, **how) for step in range(count)]


def strips(count, offset_m):
    """Long, thin and slanting, so that all their bounding boxes overlap."""
    corners = np.array([[0, 0], [1, 0], [50_001, 50_000], [50_000, 50_000]])
    outlines = (ring(MIDWAY, corners + [4 * step + offset_m, 0]) for step in range(count))  # noqa: RUF005
    return [replace(cylinder(), outline=Polygon(outline)) for outline in outlines]


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_any_outlines_meet_exactly_when_postgis_says_so(store, place, monkeypatch):
    for limit, value in (("_PAIRS_AT_ONCE", 20), ("_FEW_PAIRS", 10), ("_FEW_TESTS", 3)):
        monkeypatch.setattr(meeting, limit, value)
    rng = np.random.default_rng(5)
    for size_m in (40, 90_000):
        wanted, held = ([any_volume(rng, place, size_m) for _ in range(12)] for _ in range(2))
        holder = np.arange(12) // 3
        i, j = meeting.pairs(Prisms.of(wanted), Prisms.of(held), holder, each=True)
        _, once = meeting.pairs(Prisms.of(wanted), Prisms.of(held), holder)
        with store.transaction() as tx:
            expected = {
                (index, key)
                for index, volume in enumerate(wanted)
                for key in range(4)
                if postgis_meets(tx, [volume], held[3 * key : 3 * key + 3])
            }
        assert sorted(zip(i.tolist(), holder[j].tolist(), strict=True)) == sorted(expected)
        assert sorted(holder[once].tolist()) == sorted({key for _, key in expected})
        assert 3 < len(expected) < 45


@pytest.mark.parametrize(
    ("make", "met"),
    [
        (lambda: (discs(600, 300), discs(600, 300, 50)), 600),
        (lambda: (discs(600, 300, upper_m=99), discs(600, 300, lower_m=100)), 0),
        (lambda: (strips(600, 0), strips(600, 2)), 0),
    ],
)
def test_exact_tests_grow_with_the_volumes_and_not_with_their_pairs(monkeypatch, make, met):
    tested, exact = [], meeting.share_a_point
    monkeypatch.setattr(meeting, "share_a_point", lambda *a: tested.extend(a[1]) or exact(*a))
    wanted, held = map(Prisms.of, make())
    found, _ = meeting.pairs(wanted, held, np.zeros(600, dtype=np.int64), each=True)
    assert len(found) == met
    assert len(tested) <= 20 * 600


def test_a_few_extents_contain_many_volumes():
    rng = np.random.default_rng(1)
    many = [any_volume(rng, place, 3000) for place in AWKWARD_PLACES for _ in range(12)]
    few = extents(many)
    assert len(few) <= 40
    for volume in many:
        corners = [Point(*corner, volume.upper_m) for corner in volume.outline.polygon().ring[:3]]
        assert volume in few or all(any(e.contains(p, volume.end_s) for e in few) for p in corners)
    assert span_m(discs(100, 5000)) == pytest.approx(10_099, abs=1)


def test_the_delay_that_clears_volumes_passes_one_holder_after_another(store):
    wanted = discs(50, 100, start_s=NOON_S, end_s=NOON_S + 60)
    first = area(*(replace(v, end_s=NOON_S + 100 + n) for n, v in enumerate(wanted)))
    second = area(cylinder(radius_m=10, start_s=NOON_S + 200, end_s=NOON_S + 300.5))
    with store.transaction() as tx:
        for intent in (first, second, eastbound()):
            airspace.hold(tx, intent, exclusive=True)
        assert airspace.clear_delay_s(tx, GRID, Claimant(uuid4()), wanted, 900) == 301
        assert airspace.clear_delay_s(tx, GRID, Claimant(uuid4()), wanted, 300) is None
        assert airspace.clear_delay_s(tx, GRID, Claimant(uuid4(), 1), wanted, 900) == 0


@pytest.mark.parametrize("north_m", [0, 900])
@pytest.mark.parametrize("rival", [eastbound, lambda m: area(*discs(1, 50, m))])
def test_a_large_claim_is_checked_unlocked_and_misses_nothing(store, monkeypatch, rival, north_m):
    admission, reserve, locked = Admission(store, GRID), reserving.reserve, []
    large = area(*discs(101, 100))

    def overtaken(tx, grid, intent, kind):
        reserved = reserve(tx, grid, intent, kind)
        if intent is large:
            locked.append(tx.scalar(HOLDS_A_LOCK))
            admission.commit([rival(north_m)], kind)
        return reserved

    monkeypatch.setattr(reserving, "reserve", overtaken)
    if north_m:
        admission.commit([large], EventKind.ACCEPTED)
    else:
        with pytest.raises(reserving.Blocked):
            admission.commit([large], EventKind.ACCEPTED)
    assert locked == [0]


@pytest.mark.parametrize("reach_m", [500, 100_000])
def test_a_filing_in_its_turn_holds_up_other_filings_but_no_flight_in_the_air(store, reach_m):
    admission, flying = Admission(store, GRID), eastbound()
    admission.commit([flying], EventKind.ACCEPTED)
    later = threading.Thread(target=admission.commit, args=([eastbound(200)], EventKind.ACCEPTED))
    with store.transaction() as tx:
        locks.take_turn(tx, GRID, [Scope((MIDWAY,), reach_m, range(1), NOON_S, NOON_S + 1)])
        later.start()
        eventually(lambda: tx.scalar(WAITERS))
        activated = replace(flying, version=2, state=State.ACTIVATED)
        assert admission.commit([activated], EventKind.STATE_CHANGED)
        assert later.is_alive()
    later.join()


def test_nobody_queues_for_long_behind_a_claim_that_awaits_the_whole_airspace(store):
    passed = []

    def lock_elsewhere():
        with store.transaction() as tx:
            locks.lock_airspace(tx, GRID, [], [cylinder(moved(MIDWAY, 0, 50_000))])
            passed.append(True)

    elsewhere = threading.Timer(0.01, lock_elsewhere)
    with store.transaction() as slow:
        locks.lock_airspace(slow, GRID, [], [cylinder()])
        with pytest.raises(Collision), store.transaction() as tx:
            elsewhere.start()
            try:
                locks.lock_airspace(tx, GRID, [], [cylinder(radius_m=140_000)], patience_s=0.5)
            finally:
                passed_meanwhile = bool(passed)
    elsewhere.join()
    assert passed_meanwhile

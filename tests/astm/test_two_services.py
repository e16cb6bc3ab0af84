"""Two Hexlanes with a database each and one DSS, all three as real processes."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import combinations

import httpx
import pytest
import shapely

from app.airspace.geodesy import LocalPlane
from app.formats.volume4d import Volume4D
from tests.astm.mocks import Relay
from tests.astm.nodes import assert_in_step, federated, listed, trusting
from tests.builders import MIDWAY, moved
from tests.harness import INTENTS, Server, area, eventually, expect, sql, trip

NAMES = ("north", "south")
FLIGHTS_PER_PHASE = 8


@pytest.fixture(scope="module")
def reader(new_database, authority, private_key):
    """The DSS, the relay before it, and the two USSs by name."""
    common = trusting(private_key)
    dss = Server(database_url=new_database(), builtin_dss=1, builtin_dss_allows_http=1, **common)
    services = {name: Server(database_url=new_database(), **common) for name in NAMES}
    with ExitStack() as stack:
        relay = stack.enter_context(Relay(dss.url))
        for name, server in services.items():
            server.settings |= federated(name, server.url, relay.url, authority)
            server.http.headers.update(authority.headers("operator", "hexlane.operate"))
        for server in (dss, *services.values()):
            server.launch()
            stack.push(server)
        for server in (dss, *services.values()):
            server.wait_until_ready()
        yield dss, relay, services


def crossing(number):
    """Every one of these would be at the same point, in the same layer, at the same moment."""
    azimuth = 47 * number
    ends = moved(MIDWAY, azimuth, 1200), moved(MIDWAY, azimuth + 180, 1200)
    return trip(*ends, max_departure_delay_s=3000, altitude_range_m={"min": 300, "max": 330})


def meet(first, second):
    plane = LocalPlane(MIDWAY.lat, MIDWAY.lng)
    return any(
        a.start_s <= b.end_s
        and b.start_s <= a.end_s
        and a.lower_m <= b.upper_m
        and b.lower_m <= a.upper_m
        and shapely.intersects(a.outline.on(plane), b.outline.on(plane))
        for a in first
        for b in second
    )


def settled(dss, services):
    for name, server in services.items():
        database_url = server.settings["database_url"]
        eventually(lambda url=database_url: not sql(url, "SELECT * FROM pending_changes"))
        assert_in_step(database_url, dss.settings["database_url"], name)


def test_crossing_flights_never_conflict_though_the_dss_is_killed_halfway(reader):
    dss, relay, services = reader

    def file_at_once(first):
        def file(number):
            return services[NAMES[number % 2]].http.post(INTENTS, json=crossing(number))

        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(file, range(first, first + FLIGHTS_PER_PHASE)))

    def kill_once_it_has_written(request, forward):
        answer = forward()
        if request.command == "PUT" and answer[0] == 201:
            dss.stop(signal.SIGKILL)
            return None
        return answer

    before = file_at_once(0)
    relay.meddle = kill_once_it_has_written
    during = file_at_once(FLIGHTS_PER_PHASE)
    assert {reply.status_code for reply in during} == {503}
    relay.meddle = None
    dss.launch()
    dss.wait_until_ready()
    settled(dss, services)
    after = file_at_once(FLIGHTS_PER_PHASE)
    settled(dss, services)

    for phase in (before, after):
        assert {reply.status_code for reply in phase} <= {201, 409}, [r.text[:300] for r in phase]
        assert all(any(reply.status_code == 201 for reply in phase[side::2]) for side in (0, 1))
    acknowledged = {r.json()["id"] for r in before + after if r.status_code == 201}
    stored = [i for s in services.values() for i in expect(s.http.get(INTENTS), 200)["intents"]]
    assert {intent["id"] for intent in stored} == acknowledged
    assert not any(intent["conflicts"] for intent in stored)
    volumes = [[Volume4D(**volume).to_volume() for volume in i["volumes"]] for i in stored]
    assert not any(meet(*pair) for pair in combinations(volumes, 2))


def test_a_service_killed_between_the_dss_and_its_commit_leaves_no_orphan(reader):
    dss, relay, services = reader
    north, request = services["north"], {"volumes": [area(moved(MIDWAY, 0, 50_000))]}
    known, killed = listed(dss.settings["database_url"], "north"), threading.Event()
    relay.on_write(lambda forward: forward() and (north.stop(signal.SIGKILL) or killed.set()))
    with suppress(httpx.TransportError):
        north.http.post(INTENTS, json=request)
    assert killed.wait(60)
    assert len(listed(dss.settings["database_url"], "north")) == len(known) + 1
    expect(services["south"].http.post(INTENTS, json=request), 503)

    # Spares the test the wait after which a change counts as abandoned.
    sql(
        north.settings["database_url"],
        "UPDATE pending_changes SET began_at = now() - '1 h'::interval",
    )
    north.launch()
    settled(dss, services)
    assert listed(dss.settings["database_url"], "north") == known
    expect(services["south"].http.post(INTENTS, json=request), 201)
    north.stop(signal.SIGKILL)

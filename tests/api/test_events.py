import subprocess
import time
from contextlib import ExitStack, closing
from itertools import islice
from uuid import uuid4

import httpx
import psutil
import pytest
from sqlalchemy import text

from app.store import upkeep
from app.store.database import Store
from app.store.history import events, feed
from app.store.history.events import Event, EventKind
from app.store.postgres.binaries import find_binaries
from app.store.postgres.cluster import Cluster
from tests.events import subscription
from tests.harness import INTENTS, Server, area, create_database, expect, sql, trip


@pytest.fixture
def elsewhere(open_server, http):
    """The server's database, from another process than the server's."""
    with closing(Store(open_server.settings["database_url"])) as store:
        yield store


def event(name, at_s=None):
    return Event(EventKind.ACCEPTED, at_s or time.time(), uuid4(), "alpha", {"name": name})


def record(store, *names, at_s=None):
    with store.transaction() as tx:
        events.record(tx, *(event(name, at_s) for name in names))


def names(frames, count):
    return [frame.data["detail"]["name"] for frame in islice(frames, count)]


def test_a_subscriber_hears_of_each_decision_from_now_on(http):
    expect(http.post("/v1/constraints", json={"name": "old", "volumes": [area(radius_m=1)]}), 201)
    with subscription(http) as frames:
        intent = expect(http.post(INTENTS, json=trip(name="data: x")), 201)
        expect(http.post(INTENTS, json=trip()), 409)
        expect(http.delete(f"{INTENTS}/{intent['id']}"), 200)
        accepted, rejected, ended = islice(frames, 3)
    assert [accepted.kind, rejected.kind, ended.kind] == [
        "intent.accepted",
        "intent.rejected",
        "intent.ended",
    ]
    assert accepted.data["subject_id"] == intent["id"]
    assert accepted.data["detail"]["name"] == "data: x"
    assert rejected.data["detail"]["code"] == "airspace_conflict"


def test_a_stream_resumes_with_nothing_missed_or_repeated(http, elsewhere):
    with subscription(http) as frames:
        record(elsewhere, "first")
        seen = next(frames)
    backlog = [str(number) for number in range(1100)]
    record(elsewhere, *backlog)
    with subscription(http, seen.id) as frames:
        record(elsewhere, "last")
        assert names(frames, 1101) == [*backlog, "last"]
    with subscription(http, recent=2) as frames:
        assert names(frames, 2) == ["1099", "last"]


def test_an_event_that_commits_after_a_later_one_is_not_missed(http, elsewhere):
    with subscription(http) as frames:
        with elsewhere.transaction() as slow:
            events.record(slow, event("slow"))
            record(elsewhere, "quick")
            quick = next(frames)
            assert quick.data["detail"]["name"] == "quick"
        assert names(frames, 1) == ["slow"]
    with subscription(http, quick.id) as frames:
        assert names(frames, 1) == ["slow"]


def test_neither_a_long_transaction_nor_a_rollback_stalls_the_feed(http, elsewhere):
    with subscription(http) as frames, elsewhere.transaction() as unrelated:
        unrelated.execute(text("SELECT pg_current_xact_id()"))
        with pytest.raises(ZeroDivisionError), elsewhere.transaction() as failed:
            events.record(failed, event("undone"))
            raise ZeroDivisionError
        record(elsewhere, "one", "two")
        assert names(frames, 2) == ["one", "two"]


def test_a_subscriber_is_told_when_retention_took_events_that_it_has_not_seen(http, elsewhere):
    with subscription(http) as frames:
        record(elsewhere, "seen", "lost", at_s=1000)
        record(elsewhere, "kept")
        seen, lost, kept = islice(frames, 3)
    with elsewhere.transaction() as tx:
        upkeep.forget(tx, 2000, 100)
    with subscription(http, seen.id) as frames:
        assert next(frames).kind == "feed.gap"
        assert next(frames) == kept
    with subscription(http, lost.id) as frames:
        assert next(frames) == kept


def test_an_id_from_another_history_is_a_gap_and_hides_nothing(http, elsewhere):
    with subscription(http, 10**9) as frames:
        assert next(frames).kind == "feed.gap"
        record(elsewhere, "new")
        assert names(frames, 1) == ["new"]


def test_positions_carry_on_in_a_new_cluster_restored_from_a_dump(store, database_url, tmp_path):
    record(store, "a", "b")
    with store.transaction() as tx:
        assert feed.publish(tx) == 2
    record(store, "waiting")
    tools = find_binaries().folder
    dump = subprocess.run([tools / "pg_dump", database_url], capture_output=True, check=True)
    with Cluster(tmp_path) as cluster:
        url = create_database(cluster.url)
        restore = [tools / "psql", "-q", "-v", "ON_ERROR_STOP=1", url]
        subprocess.run(restore, input=dump.stdout, capture_output=True, check=True)
        with closing(Store(url)) as restored:
            record(restored, "new")
            with restored.transaction() as tx:
                found = feed.read(tx, 1, feed.publish(tx), 10)
    assert [(place, e.detail["name"]) for place, e in found] == [
        (2, "b"),
        (3, "waiting"),
        (4, "new"),
    ]


def test_subscribers_hold_no_thread_and_no_connection(open_server, elsewhere):
    server, url = psutil.Process(open_server.process.pid), open_server.settings["database_url"]
    connections = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
    threads_before, connections_before = server.num_threads(), sql(url, connections)[0][0]
    with httpx.Client(base_url=open_server.url, trust_env=False) as http, ExitStack() as stack:
        streams = [stack.enter_context(subscription(http)) for _ in range(60)]
        record(elsewhere, "for all")
        assert [names(frames, 1) for frames in streams] == [["for all"]] * 60
        assert server.num_threads() <= threads_before + 8
        assert sql(url, connections)[0][0] <= connections_before + 8


def test_operators_hear_of_their_own_intents_and_of_constraints(secured, token):
    alpha, bravo = token("alpha", "hexlane.operate"), token("bravo", "hexlane.operate")
    chief = token("chief", "hexlane.read_all", "hexlane.constraints")
    with (
        subscription(secured, headers=bravo) as for_bravo,
        subscription(secured, headers=chief) as for_chief,
    ):
        secret = expect(secured.post(INTENTS, json=trip(name="secret"), headers=alpha), 201)
        expect(secured.post(INTENTS, json=trip(), headers=bravo), 409)
        zone = {"name": "fire", "volumes": [area()]}
        expect(secured.post("/v1/constraints", json=zone, headers=chief), 201)
        heard = list(islice(for_bravo, 2))
        assert [frame.data["operator"] for frame in islice(for_chief, 4)] == [
            "alpha",
            "bravo",
            None,
            "alpha",
        ]
    assert [frame.kind for frame in heard] == ["intent.rejected", "constraint.created"]
    assert not any(word in str(heard) for word in ("secret", secret["id"], "'alpha'", "chief"))
    expect(secured.get("/v1/events", headers=token("charlie", "other.scope")), 403)


def test_a_stream_ends_when_its_token_expires(secured, token):
    brief = token("alpha", "hexlane.operate", exp=int(time.time()) + 2)
    with subscription(secured, headers=brief) as frames:
        assert [frame.kind for frame in frames] == ["feed.token_expired"]


def test_a_bad_id_is_refused(http):
    assert (
        "last-event-id"
        in expect(http.get("/v1/events", headers={"Last-Event-ID": "x"}), 422)["detail"]
    )


def test_an_open_stream_does_not_hold_up_shutdown(database_url):
    with Server(database_url=database_url) as server, subscription(server.http) as frames:
        server.process.terminate()
        # Cut off at the end of the drain instead, the stream would break with an error.
        assert list(frames) == []
        server.process.wait(60)
        assert "graceful shutdown exceeded" not in server.log

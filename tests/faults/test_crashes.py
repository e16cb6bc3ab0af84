import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import psycopg

from app.store.postgres.cluster import running_url
from tests.faults.load import Load, assert_sound
from tests.harness import INTENTS, Server, eventually, expect, sql, trip


def spawned_by(process):
    return [child for child in process.children() if "spawn_main" in " ".join(child.cmdline())]


def planners_of(worker):
    forked = [planner for parent in worker.children() for planner in parent.children()]
    return forked or spawned_by(worker)


def test_nothing_is_lost_when_a_planner_a_worker_and_postgresql_are_killed(tmp_path):
    with Server("--data-dir", tmp_path, "--workers", 2) as server:
        url, supervisor = running_url(tmp_path), psutil.Process(server.process.pid)
        first, second = spawned_by(supervisor)
        (postgres,) = (child for child in supervisor.children() if child.name() == "postgres")
        with Load(server.url).running() as load:
            eventually(lambda: planners_of(first))[0].kill()
            load.wait_for_more()
            second.kill()
            load.wait_for_more()
            for process in (postgres, *postgres.children()):
                os.kill(process.pid, signal.SIGKILL)
        assert_sound(url, server.http, load.acknowledged)


def test_nothing_is_lost_when_database_connections_are_dropped(http, open_server):
    url = open_server.settings["database_url"]
    drop = """
        SELECT pg_terminate_backend(pid) FROM pg_stat_activity
        WHERE datname = current_database() AND application_name = 'hexlane'
    """
    with Load(open_server.url).running() as load:
        for _ in range(4):
            assert sql(url, drop)
            load.wait_for_more()
    assert_sound(url, http, load.acknowledged)


def test_a_client_that_lost_its_answer_gets_the_same_intent_on_retrying(http, open_server):
    url, body = open_server.settings["database_url"], json.dumps(trip(max_departure_delay_s=600))
    request = (
        f"POST {INTENTS} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
        f"Idempotency-Key: once\r\nContent-Length: {len(body)}\r\n\r\n{body}"
    ).encode()
    with socket.create_connection(("127.0.0.1", open_server.port)) as cut_short:
        cut_short.sendall(request[:-20])
    with socket.create_connection(("127.0.0.1", open_server.port)) as never_read:
        never_read.sendall(request)
        ((stored_id,),) = eventually(lambda: sql(url, "SELECT id::text FROM intents"))
    retry = http.post(INTENTS, json=json.loads(body), headers={"Idempotency-Key": "once"})
    assert_sound(url, http, {stored_id: expect(retry, 201)})


def test_overload_is_refused_and_a_shutdown_finishes_what_was_let_in(database_url):
    hold_the_airspace = "SELECT pg_advisory_lock(x'48455801'::int, 0)"
    waiting = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
    with (
        Server(database_url=database_url, planning_queue=4) as server,
        psycopg.connect(database_url) as blocker,
        ThreadPoolExecutor(2) as pool,
    ):
        blocker.execute(hold_the_airspace)
        let_in = [
            pool.submit(server.http.post, INTENTS, json=trip(after_s=after_s))
            for after_s in (0, 900)
        ]
        eventually(lambda: len(sql(database_url, waiting)) == 2)
        refused = server.http.post(INTENTS, json=trip(after_s=1800))
        assert expect(refused, 429)["code"] == "too_many_queued"
        assert refused.headers["retry-after"] == "1"

        os.killpg(server.process.pid, signal.SIGTERM)
        eventually(lambda: refuses_connections(server))
        blocker.close()
        assert [answer.result().status_code for answer in let_in] == [201, 201]
        assert server.process.wait(30) == 0


def refuses_connections(server):
    try:
        httpx.get(f"{server.url}/healthz", trust_env=False)
    except httpx.TransportError:
        return True
    return False

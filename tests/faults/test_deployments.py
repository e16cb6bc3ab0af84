import json
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path

import psutil
import psycopg
from psycopg.conninfo import conninfo_to_dict

from app.store.postgres.binaries import find_binaries
from app.store.postgres.cluster import Cluster
from tests.faults.load import Load, assert_sound
from tests.harness import INTENTS, Server, create_database, eventually, free_port, sql, trip


@contextmanager
def pgbouncer(database_url):
    """The same database through the real PgBouncer, in transaction mode with few connections."""
    target, port = conninfo_to_dict(database_url), free_port()
    owner = pwd.getpwuid(Path(target["host"]).stat().st_uid)
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, owner.pw_uid)
        settings = Path(folder, "pgbouncer.ini")
        settings.write_text(
            f"[databases]\nhexlane = host={target['host']} dbname={target['dbname']} user=hexlane\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 4\n"
            # Wipes each connection after every transaction, so that session state cannot hide.
            "server_reset_query_always = 1\n"
        )
        program = shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"
        as_owner = ["-u", owner.pw_name] if os.geteuid() == 0 else []
        with subprocess.Popen([program, "-q", *as_owner, settings]) as process:
            url = f"postgresql://hexlane@127.0.0.1:{port}/hexlane"
            try:
                eventually(lambda: answers(url))
                yield url
            finally:
                process.kill()


def answers(url):
    with suppress(psycopg.OperationalError):
        return sql(url, "SELECT 1")


def accepted_in_feed(server, count):
    with server.http.stream("GET", "/v1/events", headers={"Last-Event-ID": "0"}) as feed:
        lines = (line for line in feed.iter_lines() if "intent.accepted" in line)
        data = (json.loads(line.removeprefix("data:")) for line in lines if line.startswith("data"))
        return {event["subject_id"] for event in islice(data, count)}


def test_servers_start_and_migrate_at_once_and_share_one_database_behind_pgbouncer(cluster_url):
    database_url = create_database(cluster_url)
    with pgbouncer(database_url) as pooled_url, ExitStack() as running:
        servers = [Server(database_url=pooled_url) for _ in range(2)]
        for server in servers:
            server.launch()
            running.callback(server.stop)
        for server in servers:
            server.wait_until_ready()

        with Load(*(server.url for server in servers)).running() as load:
            slot = trip(after_s=20_000)
            with ThreadPoolExecutor(8) as pool:
                race = list(pool.map(lambda s: s.http.post(INTENTS, json=slot), servers * 4))
        assert sorted(answer.status_code for answer in race) == [201] + [409] * 7
        filed = load.acknowledged | {a.json()["id"]: a.json() for a in race if a.is_success}
        assert_sound(database_url, servers[0].http, filed)
        assert accepted_in_feed(servers[1], len(filed)) == set(filed)


def test_nothing_is_lost_in_a_failover_to_a_synchronous_standby(tmp_path):
    with Cluster(tmp_path / "primary") as primary:
        copy = [find_binaries().folder / "pg_basebackup", "--write-recovery-conf", "-c", "fast"]
        subprocess.run([*copy, "-d", primary.url, "-D", tmp_path / "standby/postgres"], check=True)
        with Cluster(tmp_path / "standby") as standby:
            sql(primary.url, "ALTER SYSTEM SET synchronous_standby_names = '*'")
            sql(primary.url, "SELECT pg_reload_conf()")
            in_step = "SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'"
            eventually(lambda: sql(primary.url, in_step))
            hosts = ",".join(conninfo_to_dict(c.url)["host"] for c in (primary, standby))
            either = f"postgresql://hexlane@/postgres?host={hosts}&port=5432,5432"

            with Server(database_url=f"{either}&target_session_attrs=read-write") as server:
                with Load(server.url).running() as load:
                    destroy(tmp_path / "primary/postgres")
                    assert sql(standby.url, "SELECT pg_promote()") == [(True,)]
                assert_sound(standby.url, server.http, load.acknowledged)


def destroy(data):
    """Kill this cluster outright, and keep it from starting again."""
    postmaster = psutil.Process(int((data / "postmaster.pid").read_text().split()[0]))
    (data / "postgresql.conf").unlink()
    for process in (postmaster, *postmaster.children()):
        with suppress(ProcessLookupError):
            os.kill(process.pid, signal.SIGKILL)

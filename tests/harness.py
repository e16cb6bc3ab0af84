"""Real databases and real servers for tests, and the requests that they are sent."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import jwt
import psycopg

from app.airspace.instants import from_rfc3339
from app.formats.volume4d import volume_json
from tests.builders import EAST, MIDWAY, WEST, cylinder

INTENTS = "/v1/operational-intents"
HEXLANE = Path(sys.executable).with_name("hexlane")
TOMORROW = datetime.now(UTC).replace(microsecond=0) + timedelta(days=1)
TOMORROW_S = TOMORROW.timestamp()


def position(point):
    return {"lat": point.lat, "lng": point.lng, "alt_m": point.alt_m}


def stamp(after_s=0):
    return (TOMORROW + timedelta(seconds=after_s)).isoformat()


def seconds_after(text):
    """The inverse of `stamp`."""
    return from_rfc3339(text) - TOMORROW_S


def trip(origin=WEST, destination=EAST, after_s=0, **fields):
    """A request for three layers from 300 m that leaves at once or not at all."""
    return {
        "origin": position(origin),
        "destination": position(destination),
        "departure_time": stamp(after_s),
        "cruise_speed_mps": 15,
        "altitude_range_m": {"min": 300, "max": 390},
        "max_departure_delay_s": 0,
    } | fields


def area(centre=MIDWAY, radius_m=900, lower_m=0, upper_m=3000, from_s=-3600, until_s=3600):
    """A Volume4D, timed like `trip`."""
    times_s = TOMORROW_S + from_s, TOMORROW_S + until_s
    return volume_json(cylinder(centre, radius_m, lower_m, upper_m, *times_s))


def expect(response, status):
    assert response.status_code == status, response.text[:1000]
    return response.json() if response.content else None


def eventually(condition, limit_s=30):
    """The condition's first true result."""
    deadline = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not so after {limit_s} s"
        time.sleep(0.05)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def bearer(private_key, operator, *scopes, **claims):
    """Headers with a token; `claims` replace the usual ones."""
    usual = {"sub": operator, "scope": " ".join(scopes), "aud": "hexlane", "exp": time.time() + 900}
    token = jwt.encode(usual | claims, private_key.read_bytes(), "RS256")
    return {"Authorization": f"Bearer {token}"}


def sql(url, statement, parameters=None):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement, parameters)
        return cursor.fetchall() if cursor.description else None


def create_database(cluster_url, template="template0"):
    """The URL of a new database in this cluster."""
    name = f"test_{uuid.uuid4().hex}"
    sql(cluster_url, f"CREATE DATABASE {name} TEMPLATE {template}")
    return cluster_url.replace("/postgres?", f"/{name}?")


def wipe(url):
    """Empty a database that a server is using, without disturbing that server."""
    tables = sql(
        url,
        "SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename NOT IN "
        "('installation', 'alembic_version', 'spatial_ref_sys')",
    )
    deletions = "".join(f"DELETE FROM {name};" for (name,) in tables)
    sql(url, f"SET session_replication_role = replica; {deletions}")


def environment(**settings):
    """This process's, with exactly these HEXLANE_* settings."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("HEXLANE_") or name == "HEXLANE_POSTGRES_BIN"
    }
    return kept | {f"HEXLANE_{name.upper()}": str(value) for name, value in settings.items()}


def hexlane(*arguments, cwd=None, **settings):
    """Run the command to its end."""
    command = [HEXLANE, *map(str, arguments)]
    env = environment(**settings)
    return subprocess.run(command, env=env, cwd=cwd, capture_output=True, text=True, timeout=120)


class Server:
    """`hexlane serve` on loopback. Keywords are HEXLANE_* settings, such as `database_url`."""

    def __init__(self, *arguments, port=None, **settings):
        self.settings = {"planner_processes": 1} | settings
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        self._arguments = [HEXLANE, "serve", "--port", str(self.port), *map(str, arguments)]
        self._log = tempfile.NamedTemporaryFile("a")  # noqa: SIM115

    def __enter__(self):
        self.launch()
        self.wait_until_ready()
        return self

    def __exit__(self, *_):
        self.stop()
        self.http.close()

    @property
    def log(self):
        return Path(self._log.name).read_text()

    def launch(self):
        self.process = subprocess.Popen(
            self._arguments,
            env=environment(**self.settings),
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,
        )

    def wait_until_ready(self):
        try:
            eventually(self._is_ready, 170)
        except BaseException:
            self.stop(signal.SIGKILL)
            raise

    def stop(self, how=signal.SIGTERM):
        if self.process.poll() is None:
            os.killpg(self.process.pid, how)
            self.process.wait(60)

    def _is_ready(self):
        assert self.process.poll() is None, self.log
        try:
            return self.http.get("/readyz", timeout=2).status_code == 200
        except httpx.TransportError:
            return False

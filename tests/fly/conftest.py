"""A server, the command and the test vehicle, all on one clock that runs as fast as they can."""

import functools
import queue
import threading
from types import SimpleNamespace

import httpx
import pytest
import uvicorn
from typer.testing import CliRunner

from app.airspace.instants import from_rfc3339
from app.cli import fly
from app.cli.fly import session
from app.cli.main import cli
from app.server import factory
from app.services.settings import Settings
from app.store.database import Store
from tests.fly.vehicle import Vehicle
from tests.harness import INTENTS, TOMORROW_S, eventually, expect, free_port, wipe
from tests.route_files import HOME_AMSL_M, at

STEP_S = 0.1


class Field:
    """`script(field)` runs at every step of time, as the pilot and as the weather."""

    def __init__(self, url, clock, monkeypatch):
        self.http = httpx.Client(base_url=url, trust_env=False, timeout=60)
        self.clock, self.typed = clock, queue.SimpleQueue()
        monkeypatch.setattr(session, "time", SimpleNamespace(time=clock, sleep=self._step))
        monkeypatch.setattr(fly, "_typed_lines", lambda: self.typed)

    def file(self, request):
        self.flight = expect(self.http.post(INTENTS, json=request), 201)
        self.departure_s = from_rfc3339(self.flight["trajectory"][0]["time"])
        return self.flight

    def read(self):
        return expect(self.http.get(f"{INTENTS}/{self.flight['id']}"), 200)

    @property
    def flown_s(self):
        return self.clock.now_s - self.departure_s

    def fly(self, autopilot, *flags, wing=False, script=None, code=0, lead_s=12, **vehicle):
        port, self._script, self.started = free_port(), script, False
        self.vehicle = Vehicle(autopilot, wing, (*at(), HOME_AMSL_M), port, **vehicle)
        self.clock.now_s = self.departure_s - lead_s
        arguments = self.flight["id"], "--connect", f"udpin:127.0.0.1:{port}", *flags
        env = {"HEXLANE_URL": str(self.http.base_url), "HEXLANE_TOKEN": None}
        result = CliRunner().invoke(cli, ["fly", *arguments], env=env, catch_exceptions=False)
        self.vehicle.close()
        assert result.exit_code == code, result.output
        return result.output

    def _step(self, _):
        self.clock.now_s += STEP_S
        if self.flown_s >= 0 and not self.started:
            self.started = True
            self.vehicle.body.start()
        self.vehicle.advance(STEP_S)
        if self._script:
            self._script(self)
        if self.flown_s > 900:
            raise KeyboardInterrupt


class Clock:
    now_s = TOMORROW_S - 600

    def __call__(self):
        return self.now_s


@pytest.fixture(scope="package")
def fast_server(new_database, planners):
    clock, database_url, outage = Clock(), new_database(), threading.Event()
    store = Store(database_url)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(factory, "Core", functools.partial(factory.Core, clock=clock))
        settings = Settings(
            hold="corridor", operator_positions_per_s=10_000, operator_requests_per_s=10_000
        )
        app = factory.create_app(settings, store, planners)

    async def gateway(scope, receive, send):
        if outage.is_set():
            await send({"type": "http.response.start", "status": 502})
            await send({"type": "http.response.body", "body": b"Bad Gateway"})
        else:
            await app(scope, receive, send)

    config = uvicorn.Config(gateway, port=free_port(), lifespan="off", log_level="critical")
    server = uvicorn.Server(config)
    (thread := threading.Thread(target=server.run)).start()
    eventually(lambda: server.started)
    yield f"http://127.0.0.1:{config.port}", clock, database_url, outage
    server.should_exit = True
    thread.join()
    store.close()


@pytest.fixture
def field(fast_server, monkeypatch):
    url, clock, database_url, outage = fast_server
    wipe(database_url)
    clock.now_s = TOMORROW_S - 600
    outage.clear()
    field = Field(url, clock, monkeypatch)
    field.outage = outage
    with field.http:
        yield field


@pytest.fixture
def http(field):
    return field.http

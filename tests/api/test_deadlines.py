"""Filings that take too long, lose their client, or fill every planner."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest
import uvicorn

from app.server.factory import create_app
from app.services import deadlines
from app.services.deadlines import Deadline
from app.services.errors import Unavailable
from app.services.planning.pool import PlannerPool
from app.services.settings import Settings
from tests.builders import WEST, moved
from tests.harness import INTENTS, TOMORROW_S, area, eventually, expect, free_port, sql, trip


class Service:
    """A real server in this process, whose filings wait at a gate before they are planned."""

    def __init__(self, store, planners, **settings):
        app = create_app(Settings(planner_processes=1, **settings), store, planners)
        self.gate, self.waiting, self.done = threading.Event(), [], []
        search, admit = app.state.core.route_search, app.state.core.filing.admit
        plan = search.plan

        def gated(*arguments):
            self.waiting.append(deadlines._current.get())
            assert self.gate.wait(30)
            return plan(*arguments)

        def counted(*arguments):
            try:
                return admit(*arguments)
            finally:
                self.done.append(True)

        search.plan, app.state.core.filing.admit = gated, counted
        port = free_port()
        config = uvicorn.Config(app, port=port, lifespan="off", log_config=None)
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, daemon=True)
        self._thread.start()
        eventually(lambda: self._server.started)
        self.http = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=30, trust_env=False)

    def close(self):
        self.gate.set()
        self.http.close()
        self._server.should_exit = True
        self._thread.join(30)


def test_a_filing_whose_client_has_gone_reserves_nothing(store, planners, database_url):
    with closing(Service(store, planners)) as service:
        with pytest.raises(httpx.ReadTimeout):
            service.http.post(INTENTS, json=trip(), timeout=httpx.Timeout(5, read=1))
        eventually(lambda: service.waiting and service.waiting[0].client_gone)
        service.gate.set()
        eventually(lambda: service.done)
    assert sql(database_url, "SELECT count(*) FROM intents") == [(0,)]


def test_a_filing_past_its_deadline_is_dropped(store, planners, database_url):
    with closing(Service(store, planners, request_deadline_s=1)) as service:
        threading.Timer(1.5, service.gate.set).start()
        assert expect(service.http.post(INTENTS, json=trip()), 503)["code"] == "deadline_passed"
    assert sql(database_url, "SELECT count(*) FROM intents") == [(0,)]


def test_a_flight_in_the_air_is_served_while_filings_hold_every_turn(store, planners):
    with closing(Service(store, planners)) as service, ThreadPoolExecutor(5) as threads:
        http = service.http
        service.gate.set()
        flight = expect(http.post(INTENTS, json=trip(after_s=time.time() - TOMORROW_S)), 201)
        path = f"{INTENTS}/{flight['id']}"
        service.gate.clear()
        filings = [threads.submit(http.post, "/v1/plans", json=trip()) for _ in range(5)]
        eventually(lambda: len(service.waiting) == 4)
        expect(http.post(f"{path}/state", json={"state": "Activated"}), 200)
        here = moved(WEST, 90, 40)
        expect(
            http.post(f"{path}/positions", json={"lat": here.lat, "lng": here.lng, "alt_m": 315}),
            200,
        )
        assert expect(http.post(f"{path}/replan", json={"apply": True}), 200)["applied"]
        assert not any(filing.done() for filing in filings)
        service.gate.set()


@pytest.mark.slow
def test_the_spare_planner_is_for_urgent_work_alone():
    with closing(PlannerPool(1, int, longest_wait_s=0.1, spare=1)) as pool:
        pool.start()
        eventually(lambda: pool._idle.qsize() == 2, 120)
        with ThreadPoolExecutor(1) as thread:
            thread.submit(pool.run, time.sleep, 2.5, time_limit_s=10)
            eventually(lambda: pool._idle.qsize() == 1)
            with deadlines.within(Deadline(urgent=True)):
                assert pool.run(abs, -1, time_limit_s=1) == 1
            with pytest.raises(Unavailable, match="busy"):
                pool.run(abs, -1, time_limit_s=1)


def test_ordinary_work_gives_way_to_an_emergency_but_not_for_ever(monkeypatch):
    monkeypatch.setattr(deadlines, "_MOST_PAUSE_S", 0.05)
    ordinary, urgent = Deadline(), Deadline(urgent=True)
    with deadlines.emergencies.serving():
        for deadline in (ordinary, urgent):
            with deadlines.within(deadline):
                deadlines.give_way()
    assert ordinary.paused_s >= 0.05 and urgent.paused_s == 0


def test_a_fault_in_a_large_request_is_still_named(http):
    volumes = [area(WEST, 100 + number) for number in range(400)]
    expect(http.post("/v1/plans", json={"volumes": volumes}), 200)
    volumes[250]["volume"]["altitude_upper"]["value"] = -5
    assert "volumes.250" in expect(http.post(INTENTS, json={"volumes": volumes}), 422)["detail"]


def test_work_under_a_lock_does_not_pause_for_an_emergency(monkeypatch):
    pauses = []
    monkeypatch.setattr(deadlines.emergencies, "wait", pauses.append)
    with deadlines.within(Deadline()):
        with deadlines.without_pause():
            deadlines.give_way()
        assert not pauses
        deadlines.give_way()
    assert len(pauses) == 1

import signal
import subprocess
import time
from types import SimpleNamespace

import httpx

from app.airspace.instants import to_rfc3339
from app.cli import demo_pilots
from tests.builders import WEST
from tests.harness import (
    HEXLANE,
    INTENTS,
    environment,
    eventually,
    expect,
    free_port,
    hexlane,
    sql,
    trip,
)


def test_the_demo_flies_in_its_own_folder_whatever_database_is_configured(tmp_path, database_url):
    port = free_port()
    command = [HEXLANE, "demo", "--port", str(port)]
    env = environment(database_url=database_url, planner_processes=1)
    with (
        subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True) as demo,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as http,
    ):

        def reported():
            return [f for f in http.get("/v1/traffic").json()["flights"] if f["position"]]

        def held(**params):
            return http.get("/v1/reservations", params=params).json()["features"]

        try:
            assert any(f"Open http://127.0.0.1:{port}/" in line for line in demo.stderr)
            eventually(lambda: len(reported()) >= 3, 60)
            assert len(held(kind="constraint")) == 3
        finally:
            demo.send_signal(signal.SIGINT)
        assert "Traceback" not in demo.stderr.read()
    assert [path.name for path in tmp_path.iterdir()] == [".demo"]
    assert sql(database_url, "SELECT count(*) FROM events") == [(0,)]


def test_the_demo_keeps_out_of_a_folder_with_other_data(tmp_path):
    (tmp_path / "postgres").mkdir()
    result = hexlane("demo", "--data-dir", tmp_path)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "holds other data" in result.stderr


def test_a_demo_pilot_strays_and_comes_back_then_falls_silent_and_lands(http, monkeypatch):
    """The pilots' clock is put forward, so their reports are read here and not sent."""
    leaves_s = round(time.time())
    body = trip(departure_time=to_rfc3339(leaves_s), max_departure_delay_s=60)
    intent = expect(http.post(INTENTS, json=body), 201)
    reports = []

    def send(method, path, **request):
        if path.endswith("/positions"):
            return reports.append(request["json"])
        return http.request(method, path, **request)

    def report_after(elapsed_s):
        monkeypatch.setattr(demo_pilots, "time", SimpleNamespace(time=lambda: leaves_s + elapsed_s))
        reports.clear()
        pilots.fly()
        return reports[0] if reports else None

    def aside_m(report):
        return abs(report["lat"] - WEST.lat) * 111_200

    pilots = demo_pilots.Pilots(send, leaves_s)
    assert aside_m(report_after(0)) < 5
    assert aside_m(report_after(45)) < 5
    assert aside_m(report_after(70)) > 190
    assert aside_m(report_after(100)) < 5
    assert report_after(170) is None
    assert not report_after(215)["on_ground"]
    assert report_after(1000)["on_ground"]
    assert expect(http.get(f"{INTENTS}/{intent['id']}"), 200)["state"] == "Ended"

import signal
import subprocess
import time

import httpx

from app.airspace.instants import to_rfc3339
from tests.harness import HEXLANE, environment, eventually, free_port, hexlane, sql


def test_the_demo_flies_in_its_own_folder_whatever_database_is_configured(tmp_path, database_url):
    port = free_port()
    command = [HEXLANE, "demo", "--port", str(port)]
    env = environment(database_url=database_url, planner_processes=1)
    with (
        subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True) as demo,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as http,
    ):

        def held(**params):
            return http.get("/v1/reservations", params=params).json()["features"]

        try:
            assert any(f"Open http://127.0.0.1:{port}/" in line for line in demo.stderr)
            now = to_rfc3339(time.time())
            eventually(lambda: len(held(start=now, end=now)) >= 3, 60)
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

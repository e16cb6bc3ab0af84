import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from app.store.postgres.binaries import find_binaries
from app.store.postgres.cluster import running_url
from tests.harness import INTENTS, Server, eventually, expect, free_port, hexlane, sql, trip

ROOT = Path(__file__).parents[2]


def refusal(*arguments, **settings):
    result = hexlane("serve", "--port", free_port(), *arguments, **settings)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    return line


def test_a_private_cluster_keeps_its_data_through_a_kill_and_stops_with_the_server(tmp_path):
    # pytest's folders are closed to other users, like root's home.
    data = tmp_path / "a folder with spaces and a name too long for a socket" / ("x" * 60)
    with Server("--data-dir", data) as server:
        intent = expect(server.http.post(INTENTS, json=trip()), 201)
        assert sql(running_url(data), "SHOW listen_addresses") == [("",)]
        assert f"already using the data folder {data}" in refusal("--data-dir", data)
        os.kill(server.process.pid, signal.SIGKILL)
        server.process.wait()

        server.launch()
        server.wait_until_ready()
        assert expect(server.http.get(f"{INTENTS}/{intent['id']}"), 200) == intent
        expect(server.http.post(INTENTS, json=trip()), 409)
        children = psutil.Process(server.process.pid).children(recursive=True)
    assert server.process.returncode == 0
    assert running_url(data) is None
    eventually(lambda: not any(map(is_alive, children)))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(os.geteuid() != 0, reason="the other tests already run as an ordinary user")
def test_a_private_cluster_works_for_an_ordinary_user():
    script = """
import encodings.idna, os, pathlib, pwd, sys, psycopg
from app.store.postgres.cluster import Cluster
os.setuid(pwd.getpwnam("nobody").pw_uid)
with Cluster(pathlib.Path(sys.argv[1])) as cluster, psycopg.connect(cluster.url) as connection:
    print(connection.execute("SELECT 6 * 7").fetchone())
"""
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, "nobody")
        run = subprocess.run([sys.executable, "-c", script, folder], capture_output=True, text=True)
    assert run.stdout == "(42,)\n", run.stderr


def test_a_taken_port_gets_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "address already in use" in refusal("--port", taken.getsockname()[1])


def test_a_missing_extension_gets_one_line(tmp_path):
    (tmp_path / "postgres").symlink_to(find_binaries().folder / "postgres")
    (tmp_path / "pg_config").write_text(f"#!/bin/sh\necho {tmp_path}\n")
    (tmp_path / "pg_config").chmod(0o755)
    assert "lacks the postgis extension" in refusal("--data-dir", tmp_path, postgres_bin=tmp_path)


def test_another_grid_is_refused_with_both_values(database_url):
    line = refusal(database_url=database_url, h3_resolution=8)
    assert "HEXLANE_H3_RESOLUTION is 8 but the database has 9" in line


@pytest.mark.parametrize(
    ("arguments", "settings", "cause"),
    [
        (["--host", "0.0.0.0"], {}, "needs HEXLANE_AUTH_PUBLIC_KEY"),
        ([], {"layer_height_m": "tall"}, "HEXLANE_LAYER_HEIGHT_M"),
        ([], {"auth_public_key": __file__}, "no RSA public key"),
        ([], {"database_url": "mysql://"}, "not a postgresql:// URL"),
    ],
)
def test_a_wrong_setting_gets_one_line(arguments, settings, cause):
    assert cause in refusal(*arguments, **settings)


def test_the_openapi_document_is_current():
    stored = (ROOT / "openapi" / "hexlane.json").read_text()
    assert hexlane("openapi").stdout == stored, "run `make openapi`"


def test_the_solvers_are_loaded_by_planner_processes_only():
    script = "import sys, app.server.factory; print({'numba', 'ortools'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"

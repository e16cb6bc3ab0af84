"""Runs InterUSS's tests against this checkout, in a network that has only loopback.

docs/reference/compliance.md says what they need. Linux only.
"""

import argparse
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from app.cli.tokens import create_key_pair
from tests.astm.mocks import DummyAuthority
from tests.astm.qualifier.counts import summary
from tests.harness import Server, eventually, is_listening

_HERE = Path(__file__).parent
_CONFIGURATIONS = {
    "f3548_21": "uss_qualifier.yaml",
    "us": "us_shared_airspace.jsonnet",
    "uspace": "uspace_flight_auth.jsonnet",
}
_HEXLANE_PORT, _PEER_PORT, _RECORDER_PORT, _TOKEN_PORT = 8070, 8071, 8072, 8085
_HEXLANE = f"http://127.0.0.1:{_HEXLANE_PORT}"
_TOKENS = f"http://127.0.0.1:{_TOKEN_PORT}/token"
_PROGRAMME_SETTINGS = {
    "us": {"peer_data_retention_hours": 1080},
    "uspace": {"uspace_required": 1, "uspace_provider": "CHE.TEST"},
}
_LIMIT_S = 3600


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=[*_CONFIGURATIONS, "prober"])
    parser.add_argument("--monitoring", type=Path, required=True, help="interuss/monitoring")
    parser.add_argument("--python", type=Path, required=True, help="with its packages")
    parser.add_argument("--output", type=Path, required=True, help="a new folder for the reports")
    parser.add_argument("--filter", help="only the scenarios whose type matches this pattern")
    options = parser.parse_args()
    if not os.environ.get("QUALIFIER_ISOLATED"):
        # Some scenarios dial testdummy.interuss.org.
        command = ["unshare", "--net", sys.executable, "-m", __package__, *sys.argv[1:]]
        os.execvpe("unshare", command, os.environ | {"QUALIFIER_ISOLATED": "1"})
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("The network has more interfaces than loopback.")
    for name in ("monitoring", "python", "output"):
        setattr(options, name, getattr(options, name).absolute())
    options.output.mkdir(parents=True)
    key = options.output / "key.pem"
    create_key_pair(key)
    with DummyAuthority(key, _TOKEN_PORT), _hexlane(options):
        sys.exit(_probe(options) if options.run == "prober" else _qualify(options))


@contextmanager
def _hexlane(options):
    server = Server(
        port=_HEXLANE_PORT,
        data_dir=options.output / "data",
        auth_public_key=options.output / "key.pub",
        auth_audience="127.0.0.1",
        builtin_dss=1,
        builtin_dss_allows_http=int(options.run != "prober"),
        interuss_test_interfaces=1,
        dss_url=_HEXLANE,
        uss_base_url=_HEXLANE,
        peer_hosts="127.0.0.1",
        token_url=_TOKENS,
        token_server="interuss_dummy",
        client_id="hexlane",
        **_PROGRAMME_SETTINGS.get(options.run, {}),
    )
    with server:
        try:
            yield
        finally:
            (options.output / "hexlane.log").write_text(server.log)
            (options.output / "metrics.txt").write_text(server.http.get("/metrics").text)


def _identity(subject):
    return f"DummyOAuth({_TOKENS},{subject})"


def _environment(options, **variables):
    version = {"MONITORING_VERSION": "local", "GIT_COMMIT_HASH": "local"}
    return os.environ | {"PYTHONPATH": str(options.monitoring)} | version | variables


@contextmanager
def _mock_uss(options, name, port, *services):
    records, folder = options.output / name, options.monitoring / "monitoring/mock_uss"
    records.mkdir()
    settings = {
        "SERVICES": ",".join(["scdsc", "flight_planning", "versioning", *services]),
        "BASE_URL": f"http://127.0.0.1:{port}",
        "DSS_URL": _HEXLANE,
        "AUTH_SPEC": _identity(name),
        "PUBLIC_KEY": str(options.output / "key.pub"),
        "TOKEN_AUDIENCE": "127.0.0.1",
        "INTERACTIONS_LOG_DIR": str(records),
        "BEHAVIOR_LOCALITY": "CHE" if options.run == "uspace" else "US.IndustryCollaboration",
    }
    command = [
        *(options.python.with_name("gunicorn"), "--preload", "--config", "gunicorn.conf.py"),
        *("--worker-class=gevent", "--workers=2", f"--bind=127.0.0.1:{port}"),
        "monitoring.mock_uss.app:webapp",
    ]
    env = _environment(options, **{f"MOCK_USS_{key}": value for key, value in settings.items()})
    with records.with_suffix(".log").open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=env, stdout=log, stderr=log, start_new_session=True
        )
    try:
        eventually(lambda: process.poll() is not None or is_listening(port), 300)
        assert process.poll() is None, f"see {log.name}"
        yield
    finally:
        # It hangs after SIGTERM.
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _qualify(options):
    output, folder = options.output, options.monitoring / "monitoring/uss_qualifier"
    for path in (*_HERE.glob("*.jsonnet"), _HERE.parent / "uss_qualifier.yaml"):
        shutil.copy(path, output)
    (output / "stock").symlink_to(folder / "configurations/dev")
    command = [
        *(options.python, "main.py", "--config", f"file://{output / _CONFIGURATIONS[options.run]}"),
        *("--output-path", output / "report"),
        *(("--filter", options.filter) if options.filter else ()),
    ]
    env = _environment(options, AUTH_SPEC=_identity("director"), AUTH_SPEC_2=_identity("second"))
    with ExitStack() as stack:
        stack.enter_context(_mock_uss(options, "mock_peer", _PEER_PORT))
        stack.enter_context(
            _mock_uss(options, "mock_recorder", _RECORDER_PORT, "interaction_logging")
        )
        log = stack.enter_context((output / "qualifier.log").open("w"))
        run = subprocess.run(command, cwd=folder, env=env, stdout=log, stderr=log, timeout=_LIMIT_S)
    report = output / "report/report.json"
    if report.exists():
        print(*summary(json.loads(report.read_text())), sep="\n")
    print(f"uss_qualifier exited with {run.returncode}; see {log.name}")
    return run.returncode


def _probe(options):
    command = [
        *(options.python, "-m", "pytest", "scd", "-p", "no:locust", "-q", "-rfs", "--tb=line"),
        *("--dss-endpoint", _HEXLANE),
        *("--scd-auth1", _identity("first"), "--scd-auth2", _identity("second")),
    ]
    folder = options.monitoring / "monitoring/prober"
    return subprocess.run(
        command, cwd=folder, env=_environment(options), timeout=_LIMIT_S
    ).returncode


main()

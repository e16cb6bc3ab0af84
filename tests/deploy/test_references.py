"""What deploy/ says about Hexlane must be true of Hexlane."""

import json
import re
import subprocess
from pathlib import Path

import pytest
import typer
import yaml
from prometheus_client.parser import text_string_to_metric_families

import app.server.factory  # noqa: F401  (defines every kind of settings)
from app.cli.main import cli
from app.services.settings import EnvironmentSettings
from tests.harness import INTENTS

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
KUBERNETES = DEPLOY / "kubernetes"
MANIFESTS = [path.read_text() for path in sorted(KUBERNETES.glob("*.yaml"))]
COMPOSE = (DEPLOY / "compose.yaml").read_text()
EVERYTHING = "\n".join([DOCKERFILE, COMPOSE, *MANIFESTS, (KUBERNETES / "settings.env").read_text()])


def values_of(key):
    """Wherever the key occurs in the Kubernetes files."""

    def within(node):
        if isinstance(node, dict):
            if key in node:
                yield node[key]
            node = list(node.values())
        if isinstance(node, list):
            for child in node:
                yield from within(child)

    found = list(within([list(yaml.safe_load_all(text)) for text in MANIFESTS]))
    assert found
    return found


def in_alerts(pattern):
    found = set(re.findall(pattern, "\n".join(values_of("expr"))))
    assert found
    return found


def test_every_setting_exists():
    kinds = EnvironmentSettings.__subclasses__()
    known = {f"HEXLANE_{name.upper()}" for kind in kinds for name in kind.model_fields}
    used = set(re.findall(r"HEXLANE_[A-Z0-9_]+", EVERYTHING))
    assert "HEXLANE_DATABASE_URL" in used
    assert used <= known


@pytest.mark.parametrize(
    "arguments",
    [json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1]), *values_of("args")],
    ids=" ".join,
)
def test_every_command_line_parses(arguments):
    name, *options = arguments
    context = typer.main.get_command(cli).commands[name].make_context(name, options)
    if name == "serve":
        assert context.params["host"] == "0.0.0.0"
        assert [context.params["port"]] == values_of("containerPort")


def test_probes_and_scrapes_need_no_token(secured):
    probes = [probe["path"] for probe in values_of("httpGet")]
    scrapes = [endpoint["path"] for (endpoint,) in values_of("podMetricsEndpoints")]
    for path in {*probes, *scrapes, re.search(r"'GET', '(.+?)'", DOCKERFILE)[1]}:
        assert secured.get(path).status_code == 200, path


def test_alerts_use_metrics_labels_and_routes_that_a_server_exports(secured):
    secured.post(INTENTS, json={})
    secured.get("/healthz")
    secured.get("/metrics")
    families = text_string_to_metric_families(secured.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]

    assert in_alerts(r"hexlane_\w+") <= {sample.name for sample in samples}
    assert in_alerts(r'(\w+)[=!]~?"') - {"job"} <= {name for s in samples for name in s.labels}
    routes = {route for choice in in_alerts(r'route[=!]~?"(.+?)"') for route in choice.split("|")}
    assert routes <= {sample.labels.get("route") for sample in samples}


def test_alerts_name_codes_that_the_service_gives():
    source = "".join(path.read_text() for path in (ROOT / "app").rglob("*.py"))
    codes = {code for choice in in_alerts(r'code=~?"(.+?)"') for code in choice.split("|")}
    assert [code for code in codes if f'"{code}"' not in source] == []


def test_a_plain_prometheus_gets_the_same_rules():
    printed = subprocess.check_output([ROOT / "scripts/alert-rules.sh"])
    assert [yaml.safe_load(printed)["groups"]] == values_of("groups")


def test_compose_publishes_on_loopback_only_and_has_no_default_password():
    for service in yaml.safe_load(COMPOSE)["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        (password,) = (v for name, v in service["environment"].items() if "PASSWORD" in name)
        assert password.startswith("${POSTGRES_PASSWORD:?")

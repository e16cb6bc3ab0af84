"""Checks that run over the whole OpenAPI document, so that a new route cannot escape them."""

import subprocess
import time
from uuid import uuid4

import pytest

from app.server.factory import create_api
from app.services.callers import Permission
from tests.builders import WEST
from tests.harness import HEXLANE, INTENTS, Server, area, expect, position, trip

PUBLIC = {"/healthz", "/readyz", "/metrics", "/v1/airspace"}
ROUTES = [
    (method.upper(), path)
    for path, operations in create_api().openapi()["paths"].items()
    for method in operations
    if path not in PUBLIC
]
ZONE = {"name": "fire", "volumes": [area()]}
ZONE_FILE = {"type": "Polygon", "coordinates": [[[8, 47], [8.1, 47], [8.1, 47.1], [8, 47]]]}
# A request that is right in every other way, for the routes that need a body or a query.
VALID = {
    ("POST", INTENTS): {"json": trip()},
    ("PUT", INTENTS + "/{intent_id}"): {"json": trip(), "headers": {"If-Match": "*"}},
    ("POST", INTENTS + "/{intent_id}/state"): {"json": {"state": "Activated"}},
    ("POST", INTENTS + "/{intent_id}/positions"): {"json": position(WEST)},
    ("POST", INTENTS + "/{intent_id}/replan"): {"json": {}},
    ("GET", INTENTS + "/{intent_id}/export"): {"params": {"format": "geojson"}},
    ("POST", "/v1/plans"): {"json": trip()},
    ("POST", "/v1/batches"): {"json": {"intents": [trip()]}},
    ("POST", "/v1/constraints"): {"json": ZONE},
    ("PUT", "/v1/constraints/{constraint_id}"): {"json": ZONE},
    ("DELETE", "/v1/constraints"): {"params": {"source": "feed"}},
    ("POST", "/v1/constraints/import"): {"json": ZONE_FILE},
}


def call(http, method, path, headers, **ids):
    options = VALID.get((method, path), {})
    ids = {"intent_id": uuid4(), "constraint_id": uuid4(), "batch_id": uuid4()} | ids
    options = options | {"headers": options.get("headers", {}) | headers}
    return http.request(method, path.format(**ids), **options)


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_a_route_refuses_a_missing_expired_misaddressed_or_unscoped_token(
    secured_server, token, method, path
):
    refusals = [
        ({}, 401, "missing_token"),
        (token("alpha", *Permission, exp=time.time() - 60), 401, "invalid_token"),
        (token("alpha", *Permission, aud="elsewhere"), 401, "invalid_token"),
    ]
    # That one only tells a caller which scopes it has.
    if path != "/v1/me":
        refusals.append((token("alpha", "utm.strategic_coordination"), 403, "missing_scope"))
    for headers, status, code in refusals:
        assert expect(call(secured_server.http, method, path, headers), status)["code"] == code


def test_no_route_shows_or_changes_another_operators_intent_or_batch(secured, token):
    owner, other = token("alpha", Permission.OPERATE), token("bravo", Permission.OPERATE)
    intent = expect(secured.post(INTENTS, json=trip(), headers=owner), 201)
    batch = {"strategy": "fcfs", "intents": [trip(after_s=900)]}
    ids = {
        "intent_id": intent["id"],
        "batch_id": expect(secured.post("/v1/batches", json=batch, headers=owner), 202)["id"],
    }
    for method, path in ROUTES:
        if any(name in path for name in ids):
            expect(call(secured, method, path, other, **ids), 404)
        elif method == "GET" and "{" not in path and path != "/v1/events":
            shown = call(secured, method, path, other).text
            assert not any(secret in shown for secret in (*ids.values(), "alpha")), path
    assert expect(secured.get(f"{INTENTS}/{intent['id']}", headers=owner), 200) == intent


@pytest.fixture
def fuzzed(database_url, private_key):
    settings = {"auth_public_key": private_key.with_suffix(".pub"), "operator_requests_per_s": 1e6}
    with Server(database_url=database_url, **settings) as server:
        yield server


@pytest.mark.timeout(400)
def test_schemathesis_finds_no_failure_and_no_departure_from_the_document(fuzzed, token, tmp_path):
    headers = token("alpha", *Permission)
    created = {
        "intent_id": (INTENTS, trip()),
        "constraint_id": ("/v1/constraints", ZONE),
        "batch_id": ("/v1/batches", {"strategy": "fcfs", "intents": [trip(after_s=9000)]}),
    }
    known_ids = [
        f'{name} = "{fuzzed.http.post(path, json=body, headers=headers).json()["id"]}"'
        for name, (path, body) in created.items()
    ]
    (tmp_path / "schemathesis.toml").write_text("\n".join(["[parameters]", *known_ids]))
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,"
        "response_headers_conformance,response_schema_conformance,negative_data_rejection,"
        "unsupported_method"
    )
    command = [
        *(HEXLANE.with_name("schemathesis"), "run", f"{fuzzed.url}/openapi.json"),
        *("--header", f"Authorization: {headers['Authorization']}"),
        *("--checks", checks, "--phases", "examples,coverage,fuzzing", "--no-color"),
        *("--max-examples", "15", "--seed", "1", "--generation-database", "none"),
        # The stream never ends.
        *("--exclude-path", "/v1/events", "--suppress-health-check", "all"),
    ]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-20_000:]

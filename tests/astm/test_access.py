"""Every route, against every way in which a token can be wrong."""

import re
from uuid import uuid4

import httpx
import pytest
from uas_standards.astm.f3548.v21 import api as f3548
from uas_standards.interuss.automated_testing.flight_planning.v1 import api as flight_planning
from uas_standards.interuss.automated_testing.versioning import api as versioning

from app.astm.settings import AstmSettings
from tests.astm.mocks import ALL_SCOPES
from tests.harness import INTENTS, expect

PLAN, DIRECT = "interuss.flight_planning.plan", "interuss.flight_planning.direct_automated_test"
EVERY_SCOPE = [*ALL_SCOPES, PLAN, DIRECT, "interuss.versioning.read_system_versions"]
ROUTES = [
    (operation.verb, prefix + operation.path)
    for prefix, api in [
        ("", f3548),
        ("/interuss/flight_planning/v1", flight_planning),
        ("/interuss/versioning", versioning),
    ]
    for operation in api.OPERATIONS.values()
    if "log_sets" not in operation.path
]


def filled(path):
    return re.sub(r"{\w+}", str(uuid4()), path)


@pytest.fixture(scope="module")
def anonymous():
    with httpx.Client(trust_env=False, timeout=60) as client:
        yield client


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_a_route_wants_a_good_token_before_all_else(
    uss_node, dss_node, authority, anonymous, method, path
):
    url = (dss_node if path.startswith("/dss") else uss_node).url + filled(path)
    for headers, statuses in [
        ({}, [401]),
        (authority.headers("x", *EVERY_SCOPE, exp=1), [401]),
        (authority.headers("x", *EVERY_SCOPE, aud="another.example"), [401]),
        (authority.headers("x", "hexlane.operate", "hexlane.read_all"), [403]),
        (
            authority.headers("x", *EVERY_SCOPE),
            [400] if method in ("POST", "PUT") else [200, 400, 404],
        ),
    ]:
        reply = anonymous.request(method, url, headers=headers, content=b"{")
        assert reply.status_code in statuses
        assert reply.headers["Content-Type"] == "application/json"
        assert reply.status_code == 200 or reply.json().keys() == {"message"}


def test_positions_want_a_good_token(uss_node, authority, anonymous):
    url, body = f"{uss_node.url}{INTENTS}/{uuid4()}/positions", {"lat": 0, "lng": 0, "alt_m": 0}
    for headers, status in [
        ({}, 401),
        (authority.headers("x", "hexlane.operate", exp=1), 401),
        (authority.headers("x", "hexlane.operate", aud="another.example"), 401),
        (authority.headers("x", *EVERY_SCOPE), 403),
        (authority.headers("x", "hexlane.operate"), 404),
    ]:
        expect(anonymous.post(url, json=body, headers=headers), status)


@pytest.mark.parametrize(
    ("method", "path", "scope"),
    [
        ("PUT", "/dss/v1/constraint_references/{id}", "utm.constraint_processing"),
        ("PUT", "/dss/v1/uss_availability/{id}", "utm.strategic_coordination"),
        ("PUT", "/dss/v1/operational_intent_references/{id}", "utm.constraint_management"),
        ("GET", "/uss/v1/operational_intents/{id}/telemetry", "utm.strategic_coordination"),
        ("POST", "/uss/v1/constraints", "utm.constraint_processing"),
        ("POST", "/interuss/flight_planning/v1/clear_area_requests", PLAN),
    ],
)
def test_one_role_does_not_stand_for_another(uss_node, dss_node, authority, method, path, scope):
    node = dss_node if path.startswith("/dss") else uss_node
    expect(node.http.request(method, filled(path), headers=authority.headers("x", scope)), 403)


def test_what_is_not_enabled_is_not_there(uss_node, dss_node, authority):
    headers = authority.headers("x", *EVERY_SCOPE)
    expect(uss_node.http.get("/dss/v1/uss_availability/x", headers=headers), 404)
    expect(dss_node.http.get("/interuss/flight_planning/v1/status", headers=headers), 404)
    expect(dss_node.http.post("/uss/v1/reports", headers=headers), 404)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"dss_url": "https://dss.example"}, "HEXLANE_USS_BASE_URL"),
        ({"dss_url": "dss.example"}, "must begin with"),
        ({"token_url": "https://auth.example"}, "HEXLANE_CLIENT_ID"),
        (
            {"dss_url": "https://dss.example", "uss_base_url": "https://us.example"},
            "add us.example",
        ),
    ],
)
def test_incomplete_settings_name_what_is_missing(monkeypatch, private_key, settings, complaint):
    monkeypatch.setenv("HEXLANE_AUTH_PUBLIC_KEY", str(private_key.with_suffix(".pub")))
    with pytest.raises(ValueError, match=complaint):
        AstmSettings(**settings)

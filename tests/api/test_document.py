"""The OpenAPI document explains every field, and its examples and event types are true."""

import time

from app.api.event_schemas import Event
from app.server.factory import create_api
from tests.builders import WEST
from tests.harness import INTENTS, TOMORROW_S, area, expect, trip

DOCUMENT = create_api().openapi()
SCHEMAS = DOCUMENT["components"]["schemas"]


def test_every_property_has_a_description():
    bare = [
        f"{title}.{name}"
        for title, schema in SCHEMAS.items()
        for name, field in schema.get("properties", {}).items()
        if not field.get("description")
    ]
    assert bare == []


def test_every_example_of_a_request_is_accepted(http):
    tried = []
    for path, methods in DOCUMENT["paths"].items():
        body = methods.get("post", {}).get("requestBody", {}).get("content", {})
        title = body.get("application/json", {}).get("schema", {}).get("$ref", "").split("/")[-1]
        for example in SCHEMAS.get(title, {}).get("examples", ()):
            flight = expect(http.post(INTENTS, json=trip(after_s=900 * len(tried))), 201)
            response = http.post(path.replace("{intent_id}", flight["id"]), json=example)
            assert response.is_success, (path, response.text)
            tried.append(path)
    assert {INTENTS, "/v1/plans"} <= set(tried)


def test_a_flights_events_have_the_documented_shape(http):
    path = f"{INTENTS}/{expect(http.post(INTENTS, json=trip()), 201)['id']}"
    now_s = time.time() - TOMORROW_S
    zone = {"name": "Fire", "volumes": [area(WEST, from_s=now_s)]}
    expect(http.post("/v1/constraints", json=zone), 201)
    expect(http.post(f"{path}/state", json={"state": "Activated"}), 409)
    expect(http.delete(path, params={"reason": "Fire"}), 200)
    events = [Event(**event) for event in expect(http.get(f"{path}/history"), 200)["events"]]
    accepted, affected, refused, ended = (event.detail for event in events)
    assert accepted.metrics.distance_m > 6000
    assert affected.conflicts[0].name == refused.conflicts[0].name == ended.reason == "Fire"

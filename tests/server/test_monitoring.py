import json

from prometheus_client.parser import text_string_to_metric_families

from app.services.callers import Permission
from tests.harness import INTENTS, expect, sql, trip


def figure(http, name, **labels):
    families = text_string_to_metric_families(http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


def logged(server, request_id):
    lines = (json.loads(line) for line in server.log.splitlines() if line.startswith("{"))
    return [line for line in lines if line.get("request_id") == request_id]


def test_metrics_count_answers_by_route_and_cause(http):
    rejected = {"route": INTENTS, "status": "409", "code": "airspace_conflict"}
    before = figure(http, "hexlane_requests_total", **rejected)
    for status in (201, 409):
        expect(http.post(INTENTS, json=trip()), status)
    assert figure(http, "hexlane_requests_total", **rejected) == before + 1
    assert figure(http, "hexlane_live_intents") == figure(http, "hexlane_database_up") == 1


def test_a_request_is_logged_under_its_id_and_without_its_token(secured, secured_server, token):
    headers = token("alpha", Permission.OPERATE) | {"X-Request-ID": "trace-17"}
    secret = headers["Authorization"].split()[1]
    response = secured.get(INTENTS, params={"access_token": secret}, headers=headers)
    (line,) = logged(secured_server, response.headers["x-request-id"])
    assert (line["request_id"], line["operator"], line["status"]) == ("trace-17", "alpha", 200)
    assert secret not in secured_server.log


def test_a_failure_gives_a_problem_whose_id_finds_its_cause_in_the_log(http, open_server):
    url = open_server.settings["database_url"]
    sql(url, "ALTER TABLE constraints RENAME TO hidden")
    try:
        response = http.get("/v1/constraints")
    finally:
        sql(url, "ALTER TABLE hidden RENAME TO constraints")
    assert response.headers["x-request-id"] in expect(response, 500)["detail"]
    assert "does not exist" in logged(open_server, response.headers["x-request-id"])[0]["exception"]

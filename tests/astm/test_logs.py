"""The log of exchanges, its export, the deadlines' metrics, and marking ourselves Down."""

import base64
import io
import json
import time

import jwt
import pytest
from implicitdict import ImplicitDict
from prometheus_client import REGISTRY
from typer.testing import CliRunner
from uas_standards.astm.f3548.v21.api import USSLogSet

from app.airspace.instants import DAY_S
from app.astm import exchange_log
from app.astm.exchange_log import ExchangeLog
from app.astm.log_set import write_log_set
from app.cli.federation import commands
from app.formats.volume4d import time_json
from app.store.database import Store
from app.store.errors import StoreUnavailable
from tests.astm.nodes import federated
from tests.builders import EAST, MIDWAY
from tests.harness import (
    INTENTS,
    TOMORROW_S,
    area,
    environment,
    eventually,
    expect,
    free_port,
    position,
    sql,
)

HERE = area(radius_m=100)


def exported(uss):
    uss.connection.log.flush()
    file = io.BytesIO()
    write_log_set(uss.core.store, 0, time.time() + 60, file, lambda _: None)
    document = json.loads(file.getvalue())
    ImplicitDict.parse(document, USSLogSet)
    return document


def bodies(message):
    return [base64.b64decode(message.get(f"{part}_body", "")) for part in ("request", "response")]


def deadlines(duty, limit_s, outcome="kept"):
    labels = {"duty": duty, "limit_s": str(limit_s), "outcome": outcome}
    return REGISTRY.get_sample_value("hexlane_deadlines_total", labels) or 0


def test_exchanges_both_ways_are_logged_with_the_unanswered_and_without_tokens(uss, peer, relay):
    theirs = peer.file(HERE)
    uss.file(HERE, status=409)
    expect(peer.tell(uss, theirs), 204)
    quoted = {"url": "u", "method": "GET", "recorder_role": "Client", "request_time": time_json(1)}
    quoted["headers"] = [f"Authorization: {peer.headers()['Authorization']}"]
    expect(uss.http.post("/uss/v1/reports", json={"exchange": quoted}, headers=peer.headers()), 201)
    peer.file(area(EAST, 100), url=(away := f"http://127.0.0.1:{free_port()}"))
    uss.file(area(EAST, 100), status=503)
    relay.cut()
    uss.file(HERE, status=503)

    messages = exported(uss)["messages"]
    [asked] = [m for m in messages if m["url"].startswith(peer.url)]
    assert (asked["recorder_role"], asked["response_code"]) == ("Client", 200)
    assert json.loads(bodies(asked)[1])["operational_intent"] == peer.entities[theirs]
    served = [m for m in messages if m["recorder_role"] == "Server"]
    assert [(m["request_source"], m["response_code"]) for m in served] == [
        ("peer", 204),
        ("peer", 201),
    ]
    unanswered = [m for m in messages if "response_code" not in m]
    assert {m["url"].split("/")[2] for m in unanswered} == {away[7:], relay.url[7:]}
    assert all("cannot be reached" in m["problem"] for m in unanswered)
    assert sum(m["url"].startswith(relay.url) for m in messages) == len(relay.requests)
    kept = [*map(bodies, messages), sql(uss.database_url, "SELECT exchange FROM exchange_reports")]
    assert "eyJ" not in str(kept)


def test_the_export_has_a_flight_s_operator_refusals_notifications_and_positions(uss):
    cancelled = uss.file(area(EAST, 100))
    uss.file(area(EAST, 100), status=409)
    uss.become(cancelled, "Ended")
    flown = uss.file(area(from_s=time.time() - TOMORROW_S, until_s=0))
    uss.become(flown, "Activated")
    report = position(MIDWAY) | {"speed_mps": 12}
    expect(uss.http.post(f"{INTENTS}/{flown['id']}/positions", json=report), 200)
    uss.become(flown, "Ended")

    logs = exported(uss)
    assert [a["operator_id"] for a in logs["operator_associations"]] == ["operator"] * 2
    assert [i["operational_intent_id"] for i in logs["operator_inputs"]] == [cancelled["id"]]
    assert len(logs["operator_notifications"]) == 5
    assert ["problem" in attempt for attempt in logs["planning_attempts"]] == [True, *[False] * 3]
    [track] = logs["operational_intent_positions"]
    [telemetry] = [record["telemetry"] for record in track["positions"]]
    assert (telemetry["position"]["latitude"], telemetry["velocity"]["speed"]) == (MIDWAY.lat, 12)


def test_bodies_go_with_peers_data_and_the_rest_with_the_retention(store, database_url):
    log = ExchangeLog(store)
    with log.sending("GET", "https://peer.example/\x00", b"{}"):
        pass
    log.flush()

    def left(days_later, peer_hours, retention_days):
        exchange_log.forget_old(store, peer_hours, retention_days, time.time() + days_later * DAY_S)
        query = "SELECT (SELECT count(*) FROM exchanges), (SELECT count(*) FROM exchange_bodies)"
        return sql(database_url, query)[0]

    assert left(44, 1080, 30) == (1, 1)
    assert left(1, 23, 30) == left(400, 23, None) == (1, 0)
    assert left(31, 23, 30) == (0, 0)


def test_exchanges_wait_while_the_database_is_away(store, database_url):
    log = ExchangeLog(Store(f"postgresql://nobody@127.0.0.1:{free_port()}/none"))
    with log.sending("GET", "https://peer.example", None):
        pass
    with pytest.raises(StoreUnavailable):
        log.flush()
    log._store = store
    log.flush()
    assert sql(database_url, "SELECT url FROM exchanges") == [("https://peer.example",)]


def test_the_metrics_count_each_deadline(uss, peer):
    duties = ("answer_details", 1), ("notify_subscriber", 5), ("withdraw_ended", 5)

    def counts():
        return [deadlines(*duty) + deadlines(*duty, "missed") for duty in duties]

    peer.file(HERE)
    before = counts()
    ours = uss.file(HERE, priority=1)
    path = f"/uss/v1/operational_intents/{ours['id']}"
    expect(uss.http.get(path, headers=peer.headers()), 200)
    expect(uss.http.get(path), 403)
    eventually(lambda: counts()[1] > before[1])
    uss.become(ours, "Ended")
    eventually(lambda: counts() == [before[0] + 1, before[1] + 2, before[2] + 1])


def test_an_off_nominal_update_has_one_scope_and_keeps_its_news_of_constraints(uss, dss, relay):
    intent = uss.file(area(from_s=time.time() - TOMORROW_S, until_s=0))
    uss.become(intent, "Activated")
    uss.become(intent, "Nonconforming")
    token = relay.requests[-1].headers["Authorization"].split()[1]
    scope = jwt.decode(token, options={"verify_signature": False})["scope"]
    assert (relay.requests[-1].command, scope) == ("PUT", "utm.conformance_monitoring_sa")
    assert dss.count("dss_entries WHERE 'constraint' = ANY(watches)") == 1


def test_without_the_off_nominal_scope_a_flight_is_held_here_and_can_still_recover(
    uss, dss, relay, in_step
):
    intent = uss.file(area(from_s=time.time() - TOMORROW_S, until_s=0))
    uss.become(intent, "Activated")
    relay.meddle = lambda request, forward: (
        (403, {"message": "no such role"}) if b"Nonconforming" in request.body else forward()
    )
    assert uss.become(intent, "Nonconforming")["off_nominal_volumes"]
    assert dss.count("dss_entries WHERE state = 'Activated'") == 1
    uss.become(intent, "Activated")
    in_step()


def test_a_command_marks_us_down_and_back_and_another_exports_that(uss, dss, authority, tmp_path):
    settings = federated("hexlane", uss.url, dss.url, authority) | {"data_dir": tmp_path}

    def hexlane(*arguments):
        return CliRunner().invoke(commands, arguments, env=environment(**settings)).output

    assert "hexlane is Down in the DSS.\nwarning: " in hexlane("availability", "down")
    settings["database_url"] = uss.database_url
    assert hexlane("availability", "normal") == "hexlane is Normal in the DSS.\n"
    assert "messages: 2" in hexlane("logs", str(tmp_path / "logs.json"))
    messages = json.loads((tmp_path / "logs.json").read_text())["messages"]
    assert [message["method"] for message in messages] == ["GET", "PUT"]
    assert json.loads(bodies(messages[0])[1])["status"]["availability"] == "Down"

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.builders import EAST, WEST
from tests.harness import INTENTS, Server, eventually, expect, position, sql, stamp, trip

BATCHES = "/v1/batches"
OPERATE = "hexlane.operate"


def ended(http, batch, headers=None):
    def read():
        now = expect(http.get(f"{BATCHES}/{batch['id']}", headers=headers), 200)
        return now["finished_at"] and now

    return eventually(read, 120)


def test_a_batch_is_acknowledged_at_once_and_ends_with_results_in_request_order(http):
    requests = [trip(after_s=900 * (30 - index), name=str(index)) for index in range(30)]
    response = http.post(BATCHES, json={"intents": [*requests, requests[0]]})
    batch = expect(response, 202)
    assert (batch["status"], batch["strategy"], batch["results"]) == ("queued", "joint", [])
    assert response.headers["location"] == f"{BATCHES}/{batch['id']}"

    batch = ended(http, batch)
    assert batch["status"] == "done"
    assert batch["progress"] == {"total": 31, "planned": 31, "accepted": 30, "refused": 1}
    *filed, refused = batch["results"]
    assert [result["intent"]["name"] for result in filed] == [r["name"] for r in requests]
    assert refused["problem"]["status"] == 409
    assert filed[7]["intent"] == expect(http.get(f"{INTENTS}/{filed[7]['intent']['id']}"), 200)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"intents": [trip(), trip(cruise_speed_mps=-1)]}, "intents.1.cruise_speed_mps"),
        ({"intents": [trip(), trip(), trip(speed=1)]}, "intents.2.speed: unknown field"),
        ({"intents": [trip(), trip(departure_time=stamp(-2 * 86_400))]}, "intents.1: departure"),
        ({"intents": [trip(WEST, WEST)]}, "intents.0: origin and destination"),
        ({"intents": [trip(), position(EAST)]}, "intents.1"),
        ({"intents": []}, "at least 1"),
        ({"intents": [trip()] * 1001}, "at most 1000"),
        ({"intents": [trip()] * 251, "all_or_nothing": True}, "at most 250"),
        ({"intents": [trip()], "strategy": "best"}, "strategy"),
    ],
)
def test_a_wrong_batch_is_refused_whole_and_names_the_flight(http, body, cause):
    assert cause in expect(http.post(BATCHES, json=body), 422)["detail"]
    assert expect(http.get(BATCHES), 200)["batches"] == []


def test_repeats_with_one_key_are_one_batch(http):
    body, key = {"intents": [trip(max_departure_delay_s=600)]}, {"Idempotency-Key": "wave 1"}

    def submit(_):
        return expect(http.post(BATCHES, json=body, headers=key), 202)

    with ThreadPoolExecutor(6) as pool:
        first, *others = pool.map(submit, range(6))
    assert {batch["id"] for batch in others} == {first["id"]}
    assert ended(http, first) == submit(None)
    assert len(expect(http.get(INTENTS), 200)["intents"]) == 1
    other = http.post(BATCHES, json=body | {"strategy": "fcfs"}, headers=key)
    assert expect(other, 422)["code"] == "idempotency_key_reused"


def test_a_batch_is_its_owners_and_has_the_owners_scopes(secured, token):
    alpha, bravo = token("alpha", OPERATE), token("bravo", OPERATE)
    auditor, key = token("auditor", OPERATE, "hexlane.read_all"), {"Idempotency-Key": "1"}
    body = {"intents": [trip(after_s=900), trip(priority=1)]}
    expect(secured.post(BATCHES, json=body), 401)
    assert expect(secured.post(BATCHES, json=body, headers=alpha), 403)["index"] == 1

    urgent = token("alpha", OPERATE, "hexlane.priority")
    batch = ended(
        secured, expect(secured.post(BATCHES, json=body, headers=urgent | key), 202), alpha
    )
    assert [result["intent"]["operator"] for result in batch["results"]] == ["alpha", "alpha"]
    path = f"{BATCHES}/{batch['id']}"
    expect(secured.get(path, headers=bravo), 404)
    expect(secured.get(path, headers=auditor), 200)
    expect(secured.delete(path, headers=auditor), 404)
    assert expect(secured.delete(path, headers=alpha), 200)["status"] == "done"
    listed = (expect(secured.get(BATCHES, headers=who), 200) for who in (alpha, bravo, auditor))
    assert [len(page["batches"]) for page in listed] == [1, 0, 1]
    own = expect(secured.post(BATCHES, json={"intents": [trip()]}, headers=bravo | key), 202)
    assert "problem" in ended(secured, own, bravo)["results"][0]


def test_a_batch_outlives_a_kill_and_single_requests_pass_it(database_url):
    requests = [trip(after_s=600 * index) for index in range(60)]
    with Server(database_url=database_url, batch_lease_s=1) as server:
        http = server.http
        batch = expect(http.post(BATCHES, json={"strategy": "fcfs", "intents": requests}), 202)
        eventually(lambda: sql(database_url, "SELECT id FROM intents"))
        expect(http.post(INTENTS, json=trip(after_s=-3600)), 201)
        server.stop(signal.SIGKILL)
        assert sql(database_url, "SELECT status FROM batches") == [("running",)]

        server.launch()
        server.wait_until_ready()
        results = ended(http, batch)["results"]
    assert len({result["intent"]["id"] for result in results}) == 60
    assert sql(database_url, "SELECT count(*) FROM intents") == [(61,)]

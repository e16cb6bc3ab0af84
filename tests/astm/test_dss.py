"""The built-in DSS, as any USS sees it."""

import time
from concurrent.futures import ThreadPoolExecutor
from uuid import UUID, uuid4

import pytest

from app.astm.dss.registry import Registry
from app.astm.dss.routes import remove_expired
from app.services.errors import Malformed
from tests.astm.mocks import ALL_SCOPES
from tests.builders import AWKWARD_PLACES, MIDWAY, moved
from tests.harness import area, expect, sql

OIR, SUBSCRIPTIONS = "operational_intent_references", "subscriptions"
HERE, URL = area(radius_m=100), "http://127.0.0.1/uss"
IMPLICIT = {"new_subscription": {"uss_base_url": URL}}


class Uss:
    def __init__(self, dss, headers):
        self.http, self.headers = dss.http, headers

    def call(self, method, path, status=200, **body):
        reply = self.http.request(method, f"/dss/v1/{path}", json=body, headers=self.headers)
        return expect(reply, status) if status else reply.status_code

    def put(self, old=None, status=..., **fields):
        """The reference with its subscribers, or the refusal."""
        body = {"extents": [HERE], "state": "Accepted", "uss_base_url": URL} | fields
        path = f"{old['id']}/{old['ovn']}" if old else uuid4()
        if status is not ...:
            return self.call("PUT", f"{OIR}/{path}", status, **body)
        answer = self.call("PUT", f"{OIR}/{path}", 200 if old else 201, **body)
        return answer["operational_intent_reference"] | {"subscribers": answer["subscribers"]}

    def subscribe(self, status=200, **fields):
        body = {"extents": area(), "uss_base_url": URL, "notify_for_operational_intents": True}
        return self.call("PUT", f"{SUBSCRIPTIONS}/{uuid4()}", status, **body | fields)

    def find(self, volume, what=OIR):
        return self.call("POST", f"{what}/query", area_of_interest=volume)[what]


@pytest.fixture
def one(dss, authority):
    return Uss(dss, authority.headers("one", *ALL_SCOPES))


@pytest.fixture
def two(dss, authority):
    return Uss(dss, authority.headers("two", *ALL_SCOPES))


def test_a_key_must_have_every_nearby_ovn_but_the_entity_s_own(one, two):
    first = one.put()
    second = one.put(key=[first["ovn"], "an-ovn-that-is-not-needed"])
    missing = two.put(key=[first["ovn"]], status=409)["missing_operational_intents"]
    assert [(r["id"], r["ovn"]) for r in missing] == [(second["id"], "Available from USS")]
    changed = one.put(first, key=[second["ovn"]])
    assert changed["version"] == 2
    two.put(key=[first["ovn"], second["ovn"]], status=409)


def test_of_writers_with_the_same_key_exactly_one_succeeds(one):
    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(lambda _: one.put(status=None), range(8))) == [201] + [409] * 7


def test_only_the_manager_sees_the_ovn_and_may_use_it(one, two):
    reference = one.put()
    seen = [
        *two.find(HERE),
        two.call("GET", f"{OIR}/{reference['id']}")["operational_intent_reference"],
        *two.subscribe()[OIR],
    ]
    assert [r["ovn"] for r in seen] == ["Available from USS"] * 3
    two.put(reference, 403)
    two.call("DELETE", f"{OIR}/{reference['id']}/{reference['ovn']}", 403)
    one.call("DELETE", f"{OIR}/{reference['id']}/wrong", 409)
    one.call("DELETE", f"{OIR}/{reference['id']}/", 400)
    one.call("DELETE", f"{OIR}/{reference['id']}/{reference['ovn']}")
    one.call("GET", f"{OIR}/{reference['id']}", 404)


def test_states_have_their_conditions(one, dss, authority):
    one.put(state="Activated", status=400, **IMPLICIT)
    reference = one.put()
    one.put(key=[reference["ovn"]])
    one.put(reference, 400, state="Activated")
    Uss(dss, authority.headers("one", "utm.strategic_coordination")).put(
        reference, 403, state="Contingent", **IMPLICIT
    )
    assert one.put(reference, state="Contingent", **IMPLICIT)["state"] == "Contingent"


def test_a_down_uss_s_accepted_intents_need_no_key(one, two):
    reference = one.put()
    assert two.call("GET", "uss_availability/one")["status"]["availability"] == "Unknown"
    two.call("PUT", "uss_availability/one", availability="Down")
    two.call("PUT", "uss_availability/one", 409, availability="Normal")
    over = two.put()
    assert (
        one.put(reference, key=[over["ovn"]], state="Activated", **IMPLICIT)["uss_availability"]
        == "Down"
    )
    two.put(over, 409)


def test_constraints_count_for_those_who_watch_them(one, two):
    two.call("PUT", f"constraint_references/{uuid4()}", 201, extents=[HERE], uss_base_url=URL)
    watching = {"uss_base_url": URL, "notify_for_constraints": True}
    assert one.put(new_subscription=watching, status=409).keys() == {
        "message",
        "missing_constraints",
    }
    one.put(**IMPLICIT)


def test_an_implicit_subscription_grows_and_goes_with_its_last_intent(one, dss):
    first = one.put(**IMPLICIT)
    far = area(moved(MIDWAY, 0, 9000))
    second = one.put(extents=[far], subscription_id=first["subscription_id"])
    (shared,) = one.find(far, SUBSCRIPTIONS)
    assert set(shared["dependent_operational_intents"]) == {first["id"], second["id"]}
    one.call("DELETE", f"{SUBSCRIPTIONS}/{shared['id']}/{shared['version']}", 400)
    one.put(first)
    one.put(second, extents=[far], **IMPLICIT)
    one.call("GET", f"{SUBSCRIPTIONS}/{shared['id']}", 404)
    assert dss.count("dss_entries WHERE implicit") == 1


def test_subscribers_hear_of_the_old_place_and_the_new(one, two):
    subscription = two.subscribe()["subscription"]
    arrived = one.put()
    left = one.put(arrived, extents=[area(moved(MIDWAY, 0, 9000))])
    for index, change in enumerate([arrived, left], 1):
        state = {"subscription_id": subscription["id"], "notification_index": index}
        assert change["subscribers"] == [{"uss_base_url": URL, "subscriptions": [state]}]
    assert one.put(left, extents=[area(moved(MIDWAY, 0, 9000))])["subscribers"] == []


def test_an_explicit_subscription_has_limits(one, two):
    assert one.subscribe(extents={"volume": HERE["volume"]})["subscription"]["time_end"]
    one.subscribe(400, extents=area(from_s=0, until_s=86_401))
    one.subscribe(400, notify_for_operational_intents=False)
    subscription = one.subscribe()["subscription"]
    two.call("GET", f"{SUBSCRIPTIONS}/{subscription['id']}", 403)
    assert two.find(HERE, SUBSCRIPTIONS) == []
    one.put(extents=[area(until_s=3601)], subscription_id=subscription["id"], status=400)
    one.put(subscription_id=subscription["id"])


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_matching_is_coarse_and_its_bounds_are_closed(one, place):
    one.put(extents=[area(place, 5, 100, 200)])
    assert one.find(area(moved(place, 90, 200), 5, 200, 200.5))
    assert one.find({"volume": {"outline_circle": area(place)["volume"]["outline_circle"]}})
    assert not one.find(area(place, 5, 200.5, 300))
    assert not one.find(area(moved(place, 90, 3000), 5))


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        ({"extents": []}, 400),
        ({"extents": [{"volume": HERE["volume"]}]}, 400),
        ({"extents": [area(from_s=-2e5, until_s=-1e5)]}, 400),
        ({"extents": [area(radius_m=30_000)]}, 413),
        ({"state": "Ended"}, 400),
        ({"uss_base_url": "http://127.0.0.1/\0"}, 400),
        ({"new_subscription": {"uss_base_url": "nowhere"}}, 400),
        ({"subscription_id": str(uuid4())}, 400),
        ({"requested_ovn_suffix": str(uuid4())}, 400),
    ],
)
def test_a_bad_reference_leaves_nothing_behind(one, dss, fields, status):
    assert one.put(status=status, **fields)["message"]
    assert dss.count("dss_entries") == 0


def test_an_ovn_may_be_requested(one):
    suffix = UUID(f"{int(time.time() * 1000):012x}7000" + uuid4().hex[16:])
    reference = one.put(requested_ovn_suffix=str(suffix))
    assert reference["ovn"] == f"{reference['id']}_{suffix}"


def test_base_urls_must_be_https_unless_told_otherwise(dss):
    registry = Registry(dss.core.store, allow_http=False)
    assert registry.base_url("https://uss.example/utm?any=suffix")
    with pytest.raises(Malformed, match="https://"):
        registry.base_url(URL)


def test_what_has_expired_is_removed(one, dss):
    expired = one.put(**IMPLICIT)
    one.put(key=[expired["ovn"]], **IMPLICIT)
    sql(dss.database_url, "UPDATE dss_entries SET end_s = 1 WHERE id = %s", [expired["id"]])
    remove_expired(Registry(dss.core.store, allow_http=True))
    assert dss.count("dss_entries") == 2


@pytest.mark.slow
@pytest.mark.parametrize("service", ["dss", "uss"])
def test_a_report_is_kept_and_given_an_id(request, authority, service):
    node, headers = request.getfixturevalue(service), authority.headers("x", ALL_SCOPES[0])
    exchange = {"url": URL, "method": "GET", "recorder_role": "Client", "problem": "No\0 answer"}
    exchange["request_time"] = HERE["time_start"]
    reply = node.http.post(f"/{service}/v1/reports", json={"exchange": exchange}, headers=headers)
    assert expect(reply, 201)["exchange"] == exchange
    assert node.count(f"exchange_reports WHERE id = '{reply.json()['report_id']}'") == 1


def test_what_interuss_s_dss_tolerates_is_tolerated(one):
    long_ago = HERE | {
        name: {"value": f"1969-12-31T{hour}:00:00Z", "format": "RFC3339"}
        for name, hour in (("time_start", 15), ("time_end", 16))
    }
    assert one.put(extents=[long_ago, area(moved(MIDWAY, 0, 50_000))])["version"] == 1
    status = one.call("PUT", "uss_availability/one", availability="normal")["status"]
    assert status["availability"] == "Normal"


def test_a_renewed_subscription_may_begin_five_minutes_after_its_intent(one):
    subscription = one.subscribe()["subscription"]
    one.put(subscription_id=subscription["id"])
    path = f"{SUBSCRIPTIONS}/{subscription['id']}/{subscription['version']}"
    body = {"uss_base_url": URL, "notify_for_operational_intents": True}
    one.call("PUT", path, 400, extents=area(from_s=-3600 + 301), **body)
    one.call("PUT", path, 200, extents=area(from_s=-3600 + 299), **body)

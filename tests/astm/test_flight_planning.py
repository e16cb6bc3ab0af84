"""InterUSS's test interfaces."""

import time
from uuid import uuid4

import pytest

from app.airspace.instants import DAY_S, to_rfc3339
from tests.api.test_uspace import DETAILS
from tests.builders import MIDWAY, moved
from tests.harness import TOMORROW_S, area, expect

BASE, HERE = "/interuss/flight_planning/v1", area(radius_m=100)


@pytest.fixture
def director(authority):
    scopes = (
        "flight_planning.plan flight_planning.direct_automated_test versioning.read_system_versions"
    )
    return authority.headers("director", *(f"interuss.{scope}" for scope in scopes.split()))


@pytest.fixture
def plan(uss, director):
    def upsert(plan_id=None, volume=HERE, priority=0, style="IfAllowed", uspace=None, **states):
        basics = {"usage_state": "Planned", "area": [volume | {"unknown": 1}]} | states
        body = {
            "flight_plan": {"basic_information": basics, "astm_f3548_21": {"priority": priority}},
            "execution_style": style,
            "request_id": str(uuid4()),
        }
        body["flight_plan"]["uspace_flight_authorisation"] = uspace
        path = f"{BASE}/flight_plans/{plan_id or uuid4()}"
        answer = expect(uss.http.put(path, json=body, headers=director), 200)
        return answer["planning_result"], answer["flight_plan_status"]

    return upsert


def test_a_flight_is_planned_flown_and_closed(uss, plan, director, in_step):
    key = uuid4()
    assert plan(key) == plan(key) == ("Completed", "Planned")
    assert uss.count("intents WHERE version = 1") == 1
    assert plan(key, usage_state="InUse") == ("Completed", "OkToFly")
    assert plan(key) == ("Rejected", "OkToFly")
    assert plan(key, usage_state="InUse", uas_state="OffNominal") == ("Completed", "OffNominal")
    in_step()
    closed = expect(uss.http.delete(f"{BASE}/flight_plans/{key}", headers=director), 200)
    assert closed["flight_plan_status"] == "Closed"
    in_step()


@pytest.mark.parametrize("uas_state", ["Nominal", "Contingent"])
def test_a_flight_may_be_in_use_without_having_been_planned(plan, dss, in_step, uas_state):
    assert plan(usage_state="InUse", uas_state=uas_state)[0] == "Completed"
    assert dss.count("dss_entries WHERE state <> 'Accepted'") == 1
    in_step()


def test_u_space_s_details_are_checked_and_an_empty_optional_one_is_left_out(plan):
    details = DETAILS | {"uas_id": "", "uas_type_certificate": ""}
    assert plan(uspace=details | {"uas_serial_number": "1"}) == ("Rejected", "NotPlanned")
    assert plan(uspace=details) == ("Completed", "Planned")


def test_widening_a_standing_conflict_is_not_supported_and_a_new_one_is_rejected(plan):
    key, now_s = uuid4(), time.time() - TOMORROW_S

    def circle(radius_m, centre=MIDWAY):
        return area(centre, radius_m, from_s=now_s, until_s=now_s + 900)

    def fly(radius_m):
        return plan(key, circle(radius_m), usage_state="InUse")

    assert fly(100) == ("Completed", "OkToFly")
    for centre in (moved(MIDWAY, 90, 150), moved(MIDWAY, 270, 400)):
        assert plan(volume=circle(100, centre), priority=1)[0] == "Completed"
    assert [fly(radius_m)[0] for radius_m in (150, 350, 90)] == [
        "NotSupported",
        "Rejected",
        "Completed",
    ]


def test_refusals_tell_the_airspace_from_a_failure(uss, plan, relay):
    assert plan(volume=area(from_s=31 * DAY_S, until_s=32 * DAY_S)) == ("Rejected", "NotPlanned")
    assert plan(volume=area(from_s=-2 * DAY_S, until_s=-DAY_S - 5)) == ("Rejected", "NotPlanned")
    assert plan(style="Hypothetical") == ("Completed", "Planned")
    uss.file(HERE)
    assert plan() == plan(style="Hypothetical") == ("Rejected", "NotPlanned")
    relay.cut()
    assert plan(priority=1) == ("Failed", "NotPlanned")


def test_both_users_are_notified_of_a_conflict(uss, plan, director):
    def since(instant_s):
        query = {"after": to_rfc3339(instant_s)}
        reply = uss.http.get(f"{BASE}/user_notifications", params=query, headers=director)
        return [n["conflicts"] for n in expect(reply, 200)["user_notifications"]]

    plan()
    assert since(0) == []
    plan(priority=100)
    assert since(0) == ["Single", "Single"]
    assert since(uss.core.clock() + 1) == []


def test_clearing_an_area_spares_real_flights(uss, plan, director, in_step):
    def clear():
        body = {"request_id": "1", "extent": {"volume": area()["volume"]}}
        reply = uss.http.post(f"{BASE}/clear_area_requests", json=body, headers=director)
        return expect(reply, 200)["outcome"]["success"]

    plan()
    assert clear()
    real = uss.file(HERE)
    assert not clear()
    assert uss.read(real)["state"] == "Accepted"
    in_step()


def test_the_version_is_given_for_f3548_alone(uss, director):
    path = "/interuss/versioning/versions/astm"
    answer = expect(uss.http.get(f"{path}.f3548.v21", headers=director), 200)
    assert answer["system_version"].startswith("hexlane/")
    expect(uss.http.get(f"{path}.f3411.v22a", headers=director), 404)

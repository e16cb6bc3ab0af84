"""The two transactions round the DSS, with every step made to go wrong."""

from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest

from app.astm.wiring import do_chores
from app.services.admission.reserving import Blocked
from app.services.callers import Caller
from app.services.errors import Unavailable
from app.services.requests import IntentRequest
from app.store.history.events import EventKind
from tests.astm.mocks import REFERENCES
from tests.astm.nodes import listed
from tests.builders import MIDWAY, moved
from tests.harness import INTENTS, area, expect, sql, trip

HERE, FAR = area(radius_m=100), area(moved(MIDWAY, 0, 20_000), 100)


class Crash(BaseException):
    """Passes every handler, as the death of the process would."""


def beside(number):
    """Clear of HERE and of each other, and near enough to need each other's OVNs."""
    return area(moved(MIDWAY, 90, 100 + 30 * number), 10)


def proposals(uss, *volumes):
    requests = [IntentRequest(volumes=[volume]) for volume in volumes]
    drafts = [uss.core.filing.draft(request, Caller("operator")) for request in requests]
    return [draft.as_filed(uss.core.clock()) for draft in drafts]


def crashing_after_the_dss(uss):
    publish = uss.connection.publish

    def crash(*arguments):
        publish(*arguments)
        raise Crash

    return mock.patch.object(uss.connection, "publish", crash)


def lose_the_answer(forward):
    forward()


def found_by(peer, dss, volume):
    body = {"area_of_interest": volume}
    reply = dss.http.post(f"{REFERENCES}/query", json=body, headers=peer.headers())
    return [r["id"] for r in expect(reply, 200)["operational_intent_references"]]


def test_the_dss_follows_an_intent_through_its_life(uss, dss, in_step):
    intent = expect(uss.http.post(INTENTS, json=trip()), 201)
    in_step()
    uss.amend(intent, HERE)
    in_step()
    for state in ("Activated", "Nonconforming", "Activated", "Contingent"):
        uss.become(intent, state)
        in_step()
        assert dss.count(f"dss_entries WHERE state = '{state}'") == 1
    uss.become(intent, "Ended")
    in_step()
    assert dss.count("dss_entries") == 0


def test_no_lock_or_transaction_is_held_while_the_dss_is_asked(uss, relay):
    held = []

    def look(_, forward):
        mine = "pg_stat_activity WHERE datname = current_database()"
        held.append(
            uss.count(f"pg_locks WHERE locktype = 'advisory' AND pid IN (SELECT pid FROM {mine})")
        )
        held.append(
            uss.count(f"{mine} AND backend_type = 'client backend' AND backend_xid IS NOT NULL")
        )
        return forward()

    relay.meddle = look
    # The log is written by another thread. Held up like this, it must not hold up the filing.
    with uss.connection.log._flushing:
        uss.become(expect(uss.http.post(INTENTS, json=trip()), 201), "Ended")
    assert held and not any(held)


@pytest.mark.parametrize("answer", [None, (500, {}), (200, {}), (200, b"<html>"), (403, {})])
def test_nothing_is_accepted_without_the_dss(uss, relay, in_step, answer):
    relay.meddle = lambda *_: answer
    assert uss.file(HERE, status=503)["code"].startswith("dss_")
    expect(uss.http.post(INTENTS, json=trip()), 503)
    assert uss.count("intents") == 0
    in_step()


def test_a_write_whose_answer_is_lost_is_taken_back(uss, relay, dss, in_step):
    relay.on_write(lose_the_answer)
    uss.file(HERE, status=503)
    assert dss.count("dss_entries") == 0
    in_step()


def test_a_write_that_arrives_after_it_was_given_up_is_found_and_removed(uss, relay, in_step):
    late = []
    relay.on_write(late.append)
    uss.file(HERE, status=503)
    assert late[0]()[0] == 201
    uss.file(HERE)
    uss.core.admission.reconcile(60)
    in_step()


def test_a_crash_after_the_dss_took_a_new_intent_leaves_no_orphan(uss, dss, in_step):
    with crashing_after_the_dss(uss), pytest.raises(Crash):
        uss.core.admission.commit(proposals(uss, HERE), EventKind.ACCEPTED)
    uss.core.admission.reconcile(60)
    assert listed(dss.database_url, "hexlane"), "a change may still be under way on another server"
    uss.file(HERE, status=409)

    uss.core.admission.reconcile(0)
    assert dss.count("dss_entries") == 0
    uss.file(HERE)
    in_step()


def test_a_crash_during_an_amendment_never_shows_the_old_airspace_as_free(uss, dss, peer, in_step):
    intent = uss.file(HERE)
    with crashing_after_the_dss(uss), pytest.raises(Crash):
        request = IntentRequest(volumes=[FAR])
        uss.core.filing.amend(intent["id"], request, Caller("operator"), None)
    assert found_by(peer, dss, HERE) == found_by(peer, dss, FAR) == [intent["id"]]

    uss.core.admission.reconcile(0)
    assert (found_by(peer, dss, HERE), found_by(peer, dss, FAR)) == ([intent["id"]], [])
    assert uss.read(intent) == intent
    in_step()


def test_a_stale_key_is_refreshed(uss, relay, peer, in_step):
    relay.on_write(lambda forward: peer.file(beside(1)) and forward())
    uss.file(HERE)
    assert uss.count("peer_entities") == 1
    in_step()


def test_a_key_is_refreshed_also_when_the_dss_does_not_say_what_it_lacks(uss, relay, peer, in_step):
    def terse(_, forward):
        status, body = forward()
        if not peer.entities and b"constraint_references" in body:
            peer.file(beside(1))
        return (409, {}) if status == 409 else (status, body)

    relay.meddle = terse
    uss.file(HERE)
    in_step()


def test_a_peer_that_got_there_first_wins(uss, relay, peer, in_step):
    relay.on_write(lambda forward: peer.file(HERE) and forward())
    assert uss.file(HERE, status=409)["conflicts"][0]["kind"] == "peer_intent"
    in_step()


def test_a_flight_is_planned_again_round_a_peer_that_got_there_first(uss, relay, peer, in_step):
    relay.on_write(lambda forward: peer.file(area(upper_m=329)) and forward())
    intent = expect(uss.http.post(INTENTS, json=trip()), 201)
    assert intent["conflicts"] == []
    highest_m = max(point["alt_m"] for point in intent["trajectory"])
    assert highest_m > 329 or intent["metrics"]["distance_m"] > 6100
    in_step()


def test_a_key_that_is_always_stale_is_given_up(uss, relay, peer, in_step):
    restless = peer.file(beside(1))

    def move_first(request, forward):
        if request.command == "PUT":
            peer.file(beside(1), restless)
        return forward()

    relay.meddle = move_first
    with mock.patch("app.services.admission.coordination._KEY_ATTEMPTS", 3):
        assert uss.file(HERE, status=503)["code"] == "airspace_changing"
    in_step()


def test_several_proposals_are_all_published(uss, in_step):
    uss.core.admission.commit(proposals(uss, *map(beside, range(4))), EventKind.ACCEPTED)
    assert uss.count("intents") == 4
    in_step()


def test_several_proposals_are_all_taken_back_when_the_last_fails(uss, relay, peer, dss, in_step):
    wanted = proposals(uss, *map(beside, range(3)))
    relay.on_write(lose_the_answer, 3)
    with pytest.raises(Unavailable):
        uss.core.admission.commit(wanted, EventKind.ACCEPTED)
    assert dss.count("dss_entries") == 0

    relay.on_write(lambda forward: peer.file(beside(0)) and forward(), 3)
    with pytest.raises(Blocked):
        uss.core.admission.commit(wanted, EventKind.ACCEPTED)
    assert uss.count("intents") == 0
    in_step()


def test_proposals_that_conflict_with_each_other_never_reach_the_dss(uss, relay, in_step):
    with pytest.raises(Blocked):
        uss.core.admission.commit(proposals(uss, HERE, HERE), EventKind.ACCEPTED)
    assert all(request.command != "PUT" for request in relay.requests)
    in_step()


def test_neighbouring_requests_at_once_are_all_accepted(uss, in_step):
    with ThreadPoolExecutor(8) as pool:
        assert len(list(pool.map(uss.file, map(beside, range(8))))) == 8
    uss.core.admission.reconcile(60)
    in_step()


@pytest.mark.parametrize("state", ["Ended", "Nonconforming"])
def test_facts_are_recorded_without_the_dss_and_published_when_it_is_back(
    uss, relay, dss, in_step, state
):
    intent = uss.file(HERE)
    relay.cut()
    uss.become(intent, "Activated", 503)
    assert uss.become(intent, state)["state"] == state
    uss.core.admission.reconcile(60)
    assert dss.count("dss_entries WHERE state = 'Accepted'") == 1

    relay.meddle = None
    uss.core.admission.reconcile(60)
    assert dss.count("dss_entries WHERE state = 'Accepted'") == 0
    in_step()


@pytest.mark.parametrize("state", ["Ended", "Nonconforming"])
@pytest.mark.parametrize("dss_first", [True, False])
def test_a_fact_overrules_an_amendment_that_awaits_the_dss(uss, relay, in_step, state, dss_first):
    intent = uss.file(HERE)

    def interrupt(forward):
        answer = forward() if dss_first else None
        uss.become(intent, state)
        return answer or forward()

    relay.on_write(interrupt)
    uss.amend(intent, FAR, status=503)
    uss.core.admission.reconcile(60)
    assert (uss.read(intent)["state"], uss.read(intent)["volumes"]) == (state, intent["volumes"])
    in_step()


def test_a_second_change_must_wait_for_the_first(uss, relay, in_step):
    intent, codes = uss.file(HERE), []
    relay.on_write(lambda go: codes.append(uss.become(intent, "Activated", 503)["code"]) or go())
    uss.amend(intent, FAR)
    assert codes == ["change_under_way"]
    in_step()


def test_a_change_that_another_server_took_for_abandoned_is_not_accepted(uss, relay, in_step):
    relay.on_write(lambda forward: uss.core.admission.reconcile(0) or forward())
    assert uss.file(HERE, status=503)["code"] == "change_overtaken"
    uss.core.admission.reconcile(60)
    assert uss.count("intents") == 0
    in_step()


def test_an_unsettled_failure_does_not_hold_up_the_next_change(uss, relay, in_step):
    intent = uss.file(HERE)
    relay.on_write(lambda forward: forward() and relay.cut())
    uss.amend(intent, FAR, status=503)
    relay.meddle = None
    assert uss.become(intent, "Activated")["volumes"] == intent["volumes"]
    in_step()


@pytest.mark.parametrize("status", [404, 400], ids=["built in", "as InterUSS's"])
def test_a_reference_that_the_dss_lost_is_made_again(uss, dss, relay, in_step, status):
    intent = uss.file(HERE)
    relay.on_write(lambda forward: (status, forward()[1]))
    sql(dss.database_url, "DELETE FROM dss_entries")
    uss.become(intent, "Activated")
    in_step()


def test_intents_from_before_there_was_a_dss_are_published(uss, dss, in_step):
    uss.become(uss.file(HERE), "Activated")
    sql(dss.database_url, "DELETE FROM dss_entries")
    sql(uss.database_url, "DELETE FROM publications")
    do_chores(uss.core, linked=True)
    uss.core.admission.reconcile(60)
    in_step()

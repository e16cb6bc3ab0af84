import pytest

from app.services.batches.requests import BatchSettings
from app.services.batches.runner import Runner
from app.services.callers import Caller
from app.services.errors import Throttled, Unavailable
from app.store.flights import batches
from tests.harness import TOMORROW_S, seconds_after, sql, trip

THREE = [trip(after_s=900 * index) for index in range(3)]


class Killed(BaseException):
    """Stands for the death of the process: nothing catches it."""


def skip_the_wait(database_url):
    sql(database_url, "UPDATE batches SET available_at = now()")


def after_commit(core, monkeypatch, number, action):
    commit, commits = core.admission.commit, []

    def counted(proposals, kind):
        reserved = commit(proposals, kind)
        commits.append(reserved)
        if len(commits) == number:
            action()
        return reserved

    monkeypatch.setattr(core.admission, "commit", counted)


def die():
    raise Killed


def count(database_url, rows):
    return sql(database_url, f"SELECT count(*) FROM {rows}")[0][0]


@pytest.mark.parametrize(
    ("strategy", "together"), [("fcfs", False), ("joint", False), ("slack", True)]
)
def test_a_death_just_after_a_commit_loses_no_flight_and_files_none_twice(
    desk, other_desk, database_url, monkeypatch, strategy, together
):
    batch_id = desk.submit(THREE, strategy, all_or_nothing=together)
    after_commit(desk.core, monkeypatch, 1, die)
    with pytest.raises(Killed):
        desk.batches.runner.run_waiting()
    other_desk.batches.runner.run_waiting()
    assert desk.read(batch_id).status == "running"

    skip_the_wait(database_url)
    other_desk.batches.runner.run_waiting()
    assert (desk.read(batch_id).status, desk.read(batch_id).accepted) == ("done", 3)
    assert count(database_url, "intents") == 3
    assert count(database_url, "events WHERE kind = 'intent.accepted'") == 3


def test_a_server_that_wakes_after_losing_its_lease_changes_nothing(
    desk, other_desk, database_url, monkeypatch
):
    def stall():
        skip_the_wait(database_url)
        other_desk.batches.runner.run_waiting()

    after_commit(desk.core, monkeypatch, 1, stall)
    assert all("intent" in result for result in desk.run(THREE))
    assert count(database_url, "intents") == 3
    assert count(database_url, "events") == 4


def test_a_stopping_server_hands_its_batch_over_at_once(desk, other_desk, monkeypatch):
    runner, batch_id = Runner(desk.core, BatchSettings()), desk.submit(THREE)
    monkeypatch.setattr("app.services.periodic.Periodic.close", lambda _: None)
    after_commit(desk.core, monkeypatch, 1, runner.close)
    runner.run_waiting()
    assert (desk.read(batch_id).status, desk.read(batch_id).accepted) == ("running", 1)
    other_desk.batches.runner.run_waiting()
    assert (desk.read(batch_id).status, desk.read(batch_id).accepted) == ("done", 3)


@pytest.mark.parametrize("strategy", ["fcfs", "joint"])
@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (Unavailable("planner_failed", "It crashed."), "planner_failed"),
        (KeyError(), "internal_error"),
    ],
)
def test_a_flight_that_always_fails_is_retried_and_then_costs_only_itself(
    desk, database_url, monkeypatch, strategy, fault, code
):
    plan, tries = desk.core.route_search.plan, []

    def failing(flight, claimant, reader):
        if flight.departure_s == TOMORROW_S + 900:
            tries.append(flight)
            raise fault
        return plan(flight, claimant, reader)

    monkeypatch.setattr(desk.core.route_search, "plan", failing)
    batch_id = desk.submit(THREE, strategy)
    for _ in range(7):
        assert desk.read(batch_id).finished_s is None
        skip_the_wait(database_url)
        desk.batches.runner.run_waiting()
    assert [r.get("problem", {}).get("code") for r in desk.results(batch_id)] == [None, code, None]
    assert len(tries) == 7


def test_a_batch_that_brings_down_every_server_is_given_up(desk, database_url):
    batch_id = desk.submit(THREE)
    for _ in range(12):
        with desk.core.store.transaction() as tx:
            assert batches.claim(tx, 0)
    desk.batches.runner.run_waiting()
    assert desk.read(batch_id).status == "failed"
    assert [r["problem"]["code"] for r in desk.results(batch_id)] == ["batch_abandoned"] * 3


def test_time_in_the_queue_comes_out_of_a_flights_allowed_wait(desk):
    batch_id = desk.submit([trip(max_departure_delay_s=600), trip(max_departure_delay_s=100)])
    desk.core.clock.now_s = TOMORROW_S + 300
    desk.batches.runner.run_waiting()
    waited, missed = desk.results(batch_id)
    assert seconds_after(waited["intent"]["trajectory"][0]["time"]) == pytest.approx(300.5, abs=0.5)
    assert waited["intent"]["request"]["max_departure_delay_s"] == 600
    assert missed["problem"]["code"] == "in_the_past"


def test_operators_take_turns_and_each_ones_batches_keep_their_order(desk, database_url):
    turns = enumerate(["alpha", "alpha", "alpha", "bravo"])
    ids = [desk.submit([trip(after_s=900 * n)], caller=Caller(name)) for n, name in turns]
    desk.batches.runner.run_waiting()
    ended = sql(database_url, "SELECT subject_id FROM events WHERE kind ~ 'batch' ORDER BY id")
    assert [ids.index(batch_id) for (batch_id,) in ended] == [0, 3, 1, 2]


def test_an_operators_queue_is_bounded_and_a_cancellation_makes_room(desk):
    queued = [desk.submit([trip()]) for _ in range(10)]
    with pytest.raises(Throttled, match="at most 10 unfinished"):
        desk.submit([trip()])
    desk.submit([trip()], caller=Caller("bravo"))
    assert desk.batches.cancel(queued[0], desk.caller).problem["code"] == "batch_cancelled"
    desk.submit([trip()])


def test_a_cancelled_batch_keeps_what_it_filed_and_files_no_more(desk, monkeypatch):
    batch_id = desk.submit(THREE)
    after_commit(desk.core, monkeypatch, 1, lambda: desk.batches.cancel(batch_id, desk.caller))
    desk.batches.runner.run_waiting()
    filed, *rest = desk.results(batch_id)
    assert filed["intent"]["state"] == "Accepted"
    assert [result["problem"]["code"] for result in rest] == ["batch_cancelled"] * 2


def test_only_finished_batches_are_forgotten(desk, database_url):
    desk.run([trip()])
    queued = desk.submit([trip()])
    with desk.core.store.transaction() as tx:
        batches.forget(tx, TOMORROW_S)
    assert sql(database_url, "SELECT batch_id FROM batch_flights") == [(queued,)]

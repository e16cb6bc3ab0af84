import pytest

from app.planners.fleet.strategy import Strategy
from app.services.callers import Caller
from app.services.requests import IntentRequest
from app.services.upkeep import audit
from tests.benchmarks.bench_wave import wave
from tests.builders import AWKWARD_PLACES, EAST, MIDWAY, WEST, moved
from tests.harness import TOMORROW_S, area, position, seconds_after, sql, stamp, trip

NORTH, SOUTH = moved(MIDWAY, 0, 3000), moved(MIDWAY, 180, 3000)


def codes(results):
    return [result["problem"]["code"] if "problem" in result else "filed" for result in results]


def departures_s(results):
    return [seconds_after(result["intent"]["trajectory"][0]["time"]) for result in results]


def file_alone(core, request):
    return core.filing.file(IntentRequest(**request), Caller("bravo"))


def test_fcfs_serves_the_order_given_and_slack_the_most_pressed_first(desk):
    def pair(after_s):
        return [trip(after_s=after_s, max_departure_delay_s=600), trip(after_s=after_s)]

    assert codes(desk.run(pair(0), "fcfs")) == ["filed", "airspace_conflict"]
    patient_s, pressed_s = departures_s(desk.run(pair(7200), "slack"))
    assert 7200 == pressed_s < patient_s


def test_joint_makes_room_for_a_flight_that_fcfs_refuses(desk):
    results = desk.run([trip(max_departure_delay_s=600), trip()], "joint")
    patient_s, pressed_s = departures_s(results)
    assert 0 == pressed_s < patient_s


def test_cluster_disperse_sends_crossing_flights_off_on_time_and_the_rest_to_the_planners(desk):
    results = desk.run(
        [trip(), trip(NORTH, SOUTH), trip(max_departure_delay_s=600)], "cluster-disperse"
    )
    planners = [result["intent"]["planner"] for result in results]
    assert planners[:2] == ["cluster-disperse"] * 2
    assert planners[2] != "cluster-disperse"
    assert departures_s(results)[:2] == [0, 0]


@pytest.mark.parametrize(("seed", "wait_s"), [(1, 3600), (2, 150)])
def test_joint_is_never_worse_than_fcfs(desk, seed, wait_s):
    def cost(strategy):
        requests = [r | {"max_departure_delay_s": wait_s} for r in wave(12, seed, 120)]
        filed = [r["intent"] for r in desk.run(requests, strategy) if "intent" in r]
        for intent in filed:
            desk.core.lifecycle.end(intent["id"], desk.caller, None)
        return -len(filed), sum(intent["metrics"]["delay_s"] for intent in filed)

    assert cost("joint") < cost("fcfs")


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("strategy", Strategy)
def test_any_kinds_of_flight_anywhere_mix_in_one_batch(desk, strategy, together):
    wait, fiji = {"max_departure_delay_s": 900}, AWKWARD_PLACES[1]
    before = file_alone(desk.core, trip(NORTH, SOUTH))
    route = {"route": [position(WEST), position(EAST)], "departure_time": stamp()}
    requests = [
        {"volumes": [area(moved(MIDWAY, 90, 900), 200)]},
        trip(**wait),
        route | {"cruise_speed_mps": 15, "max_departure_delay_s": 4000},
        trip(via=[position(NORTH) | {"dwell_s": 20}], **wait),
        trip(NORTH, SOUTH, required_arrival_time=stamp(900), **wait),
        trip(SOUTH, NORTH, can_hover=False, max_turn_deg=45, **wait),
        trip(WEST, NORTH, priority=5),
        trip(fiji, moved(fiji, 90, 2000)),
        trip(after_s=20 * 86_400),
    ]
    results = desk.run(requests, strategy, all_or_nothing=together)
    assert codes(results) == ["filed"] * len(requests)
    assert [r["intent"]["request"].keys() for r in results] == [r.keys() for r in requests]
    assert [result["intent"]["conflicts"] for result in results] == [[]] * len(requests)
    assert desk.core.lifecycle.read(before.id, Caller("bravo")).conflicts == ()
    assert audit(desk.core.store, desk.core.clock()).faults == []


def test_each_refused_flight_has_its_own_reason_and_every_decision_an_event(desk, database_url):
    blocker = file_alone(desk.core, trip())
    results = desk.run(
        [trip(), trip(NORTH, SOUTH, max_flight_time_s=60), trip(after_s=900)], "joint"
    )
    assert codes(results) == ["airspace_conflict", "unflyable", "filed"]
    assert [c["id"] for c in results[0]["problem"]["conflicts"]] == [str(blocker.id)]
    assert seconds_after(results[0]["problem"]["suggestion"]["departure_time"]) > 0
    kinds = sql(database_url, "SELECT kind FROM events WHERE operator = 'alpha' ORDER BY id")
    assert kinds == [("intent.accepted",), *[("intent.rejected",)] * 2, ("batch.finished",)]


def test_a_reason_names_no_other_operators_intent_without_the_scope_to_read_it(desk):
    file_alone(desk.core, trip())
    (result,) = desk.run([trip()], caller=Caller("alpha", frozenset({"hexlane.operate"})))
    assert [conflict["id"] for conflict in result["problem"]["conflicts"]] == [None]


@pytest.mark.parametrize(
    "rivals",
    [
        [trip(), trip()],
        [{"volumes": [area()]}, {"volumes": [area(moved(MIDWAY, 0, 1799))]}],
        [{"volumes": [area(WEST)]}, trip()],
        [trip(), {"volumes": [area(WEST)]}],
    ],
)
def test_all_or_nothing_files_nothing_and_names_the_flight_in_the_way(desk, database_url, rivals):
    batch_id = desk.submit([*rivals, trip(after_s=9000)], all_or_nothing=True)
    desk.batches.runner.run_waiting()
    results = desk.results(batch_id)
    assert codes(results) == ["batch_incomplete", "airspace_conflict", "batch_incomplete"]
    assert results[1]["problem"]["in_the_way"] == [0]
    assert desk.read(batch_id).status == "failed"
    assert sql(database_url, "SELECT count(*) FROM intents") == [(0,)]


def test_volumes_of_one_batch_may_lie_ten_centimetres_apart(desk):
    near = [{"volumes": [area()]}, {"volumes": [area(moved(MIDWAY, 0, 1800.1))]}]
    assert codes(desk.run(near, all_or_nothing=True)) == ["filed", "filed"]


@pytest.mark.parametrize("together", [False, True])
def test_a_flight_overtaken_by_a_single_request_is_planned_again(desk, monkeypatch, together):
    commit, commits = desk.core.admission.commit, []

    def overtaken(proposals, kind):
        commits.append(len(proposals))
        if len(commits) == 1:
            file_alone(desk.core, trip())
        return commit(proposals, kind)

    monkeypatch.setattr(desk.core.admission, "commit", overtaken)
    requests = [trip(max_departure_delay_s=600), trip(after_s=3000)]
    late_s, unaffected_s = departures_s(desk.run(requests, "joint", all_or_nothing=together))
    assert 0 < late_s <= 600
    assert unaffected_s == 3000
    assert commits == ([2, 1, 2] if together else [1, 1, 1, 1])


def test_all_or_nothing_gives_up_on_a_flight_that_loses_every_race(desk, monkeypatch):
    commit = desk.core.admission.commit

    def overtaken(proposals, kind):
        if len(proposals) > 1:
            departure_s = proposals[1].reservation.trajectory.start_s - TOMORROW_S
            file_alone(desk.core, trip(after_s=departure_s))
        return commit(proposals, kind)

    monkeypatch.setattr(desk.core.admission, "commit", overtaken)
    requests = [trip(after_s=9000), trip(max_departure_delay_s=3000)]
    assert codes(desk.run(requests, all_or_nothing=True)) == [
        "batch_incomplete",
        "airspace_conflict",
    ]

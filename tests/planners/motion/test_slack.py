from pytest import approx

from app.planners.flight import Stop
from app.planners.motion.slack import slack_s
from tests.builders import NOON_S, WEST, flight, moved

FIVE_MINUTES_NORTH = moved(WEST, 0, 4500)


def test_without_a_required_arrival_the_slack_is_the_allowed_wait():
    assert slack_s(flight(max_departure_delay_s=240)) == approx(240)


def test_slack_is_the_deadline_less_the_shortest_flight():
    due = flight(WEST, FIVE_MINUTES_NORTH, required_arrival_s=NOON_S + 400, max_arrival_delay_s=20)
    assert slack_s(due) == approx(120)


def test_stops_use_up_slack():
    stop = Stop(moved(WEST, 180, 750), dwell_s=30)
    due = flight(WEST, FIVE_MINUTES_NORTH, required_arrival_s=NOON_S + 400, via=(stop,))
    assert slack_s(due) == approx(-30)


def test_slack_shrinks_only_once_the_departure_time_has_passed():
    waiting = flight(max_departure_delay_s=240)
    assert slack_s(waiting, NOON_S - 100) == approx(240)
    assert slack_s(waiting, NOON_S + 100) == approx(140)


def test_a_flight_in_the_air_counts_from_where_it_is():
    due = flight(WEST, FIVE_MINUTES_NORTH, required_arrival_s=NOON_S + 400)
    assert slack_s(due, NOON_S + 250, moved(WEST, 0, 3000)) == approx(50)

"""`hexlane fly`, between the test vehicle and a server."""

import socket
import sys

import pytest
from typer.testing import CliRunner

from app.airspace.geodesy import Point
from app.cli.fly import commands
from app.cli.fly.transport import Transport
from tests.fly.flights import TRIGGER, WING, delivery, survey, trip
from tests.harness import INTENTS, area, eventually, expect
from tests.route_files import LAND, at

SET_MESSAGE_INTERVAL = 511
UNASKED = {"HEARTBEAT", "STATUSTEXT", "PARAM_REQUEST_READ", SET_MESSAGE_INTERVAL}
UPLOAD = {"MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_SET_CURRENT"}


def assert_conformed(field, output):
    assert "The flight is activated." in output
    assert "Nonconforming" not in output and "refused" not in output, output
    assert field.read()["state"] == "Ended"
    assert field.vehicle.body.landed
    assert field.vehicle.heard <= UNASKED | UPLOAD


def at_time(flown_s, field):
    return abs(field.flown_s - flown_s) < 0.05


def test_a_trip_is_uploaded_over_a_lossy_link_counted_down_flown_and_ended(field):
    def lose_messages(field):
        field.vehicle.loses_every = 7

    field.file(trip(300, autopilot="px4"))
    output = field.fly("px4", "--upload", script=lose_messages, lead_s=30)
    assert_conformed(field, output)
    assert "ALERT" not in output
    assert "The window opens in" in output and "The mission is aboard." in output
    assert abs(field.vehicle.body.place - 300) < 1
    texts = " ".join(field.vehicle.texts)
    assert "take off in" in texts and "margin" in texts and "activated" in texts


def test_a_stop_on_the_ground_does_not_end_the_flight(field):
    field.file(delivery(150, autopilot="ardupilot"))
    output = field.fly("ardupilot", "--upload", MIS_OPTIONS=4, DISARM_DELAY=0)
    assert_conformed(field, output)
    assert "at a stop" in output
    assert abs(field.vehicle.body.place - 60j) < 1


def test_a_survey_takes_its_photographs_and_outlasts_the_link_and_the_server(field):
    def outages(field):
        field.vehicle.link_up = not 20 < field.flown_s < 28
        down = field.flown_s < 6 or 35 < field.flown_s < 43 or field.vehicle.body.landed
        (field.outage.set if down and -1 < field.flown_s < 130 else field.outage.clear)()

    field.file(survey(field.http, 2, firmware=3, finish=LAND))
    output = field.fly("ardupilot", "--upload", script=outages)
    assert_conformed(field, output)
    assert output.count("The server answers again.") == 3
    assert "The aircraft is heard again." in output
    done = [
        (command, value, round(place.real)) for command, value, place in field.vehicle.body.done
    ]
    assert done == [(TRIGGER, 15, 40), (TRIGGER, 0, 40)]


def test_a_fixed_wing_is_told_its_wrong_parameter_and_offered_a_route_made_elsewhere(field):
    def replan(field):
        if at_time(12, field):
            zone = {"name": "Crane", "volumes": [area(Point(*at(750, 0)), 60)]}
            expect(field.http.post("/v1/constraints", json=zone), 201)
            path = f"{INTENTS}/{field.flight['id']}/replan"
            expect(field.http.post(path, json={"apply": True}), 200)
        if at_time(14, field):
            assert "Hexlane: NEW ROUTE, upload it" in field.vehicle.texts
            field.typed.put("u")

    field.file(trip(1500, autopilot="px4", **WING))
    output = field.fly("px4", "--upload", wing=True, script=replan, FW_T_CLMB_R_SP=2.5)
    assert_conformed(field, output)
    assert "FW_T_CLMB_R_SP is 2.5 on the aircraft" in output
    assert output.count("The mission is aboard.") == 2


def test_a_new_route_is_offered_and_uploaded_only_when_asked(field):
    def close_the_way(field):
        if at_time(20, field):
            zone = {"name": "Fire", "volumes": [area(Point(*at(650, 0)), 60)]}
            expect(field.http.post("/v1/constraints", json=zone), 201)
            field.vehicle.heard.clear()
        if at_time(28, field):
            assert not field.vehicle.heard & UPLOAD
            field.typed.put("r")
        nearest_m[0] = min(nearest_m[0], abs(field.vehicle.body.place - 650))

    nearest_m = [1e9]
    field.file(trip(1100, autopilot="ardupilot"))
    output = field.fly("ardupilot", "--upload", script=close_the_way)
    assert_conformed(field, output)
    assert "in conflict with Fire" in output and output.count("The mission is aboard.") == 2
    assert nearest_m[0] > 60


def test_an_aircraft_with_its_own_mission_is_left_alone_and_told_when_it_strays(field):
    def stray(field):
        if at_time(-5, field):
            field.vehicle.load([[22, 0, 0, 0, 0, *at(), 430], [16, 0, 0, 0, 0, *at(0, 400), 430]])
        if at_time(30, field):
            raise KeyboardInterrupt

    field.file(trip(300))
    output = field.fly("ardupilot", script=stray, code=1)
    assert field.vehicle.heard <= UNASKED
    assert "Hexlane: OUTSIDE: off track" in field.vehicle.texts
    assert "keeps its airspace" in output
    assert field.read()["state"] == "Nonconforming"


def test_a_mission_for_another_airframe_or_pad_is_named_and_not_uploaded(field):
    def end_it(field):
        if at_time(-6, field):
            expect(field.http.delete(f"{INTENTS}/{field.flight['id']}"), 200)

    field.file(trip(900, origin=trip(100)["destination"] | {"alt_m": 410}, **WING))
    output = field.fly("px4", "--upload", script=end_it, code=1)
    assert "another airframe" in output and not field.vehicle.heard & UPLOAD
    assert "100 m from where the flight begins" in output and "stands 400 m" in output
    assert "has been ended" in output


@pytest.mark.parametrize(
    ("connect", "words"), [("14550", "not understood"), ("udp::99999", "not understood")]
)
def test_a_wrong_connection_is_named(field, connect, words):
    arguments = [field.file(trip(300))["id"], "--url", str(field.http.base_url)]
    result = CliRunner().invoke(commands, [*arguments, "--connect", connect])
    assert (result.exit_code, words in result.output) == (2, True)


def test_without_pymavlink_it_says_what_to_install(field, monkeypatch):
    monkeypatch.setitem(sys.modules, "app.cli.fly.link", None)
    result = CliRunner().invoke(commands, [field.file(trip(300))["id"], "--connect", "udp::1"])
    assert (result.exit_code, "hexlane[fly]" in result.output) == (1, True)


def test_a_tcp_connection_is_opened_again(monkeypatch):
    monkeypatch.setattr("app.cli.fly.transport._RETRY_S", 0)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(10)
        with Transport(f"tcp:127.0.0.1:{server.getsockname()[1]}") as transport:
            server.accept()[0].close()
            eventually(lambda: transport.read() or transport.fault)
            transport.write(b"again")
            with server.accept()[0] as second:
                assert second.recv(9) == b"again"

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from typer.testing import CliRunner

from app.api.constraints import ConstraintRequest
from app.cli.main import cli
from app.cli.simulation.traffic import City, city_traffic
from app.cli.simulation.weather import moving_weather
from app.services.requests import IntentRequest
from tests.api.test_replans import affected
from tests.builders import AWKWARD_PLACES, NOON_S
from tests.harness import INTENTS, expect, seconds_after, stamp


def run(url, *arguments):
    return CliRunner().invoke(cli, [*map(str, arguments), "--url", str(url)])


@pytest.mark.parametrize("place", AWKWARD_PLACES)
def test_a_seed_gives_the_same_valid_traffic_and_weather_anywhere(place):
    def scenario(seed):
        city = City(place)
        weather = [body for _, body in moving_weather(city, NOON_S, 400, seed)]
        return list(city_traffic(city, 30, NOON_S, 400, seed)), weather

    traffic, weather = scenario(1)
    assert (traffic, weather) == scenario(1) != scenario(2)
    departures_s = [IntentRequest(**body).departure_time.timestamp() for body in traffic]
    assert departures_s[0] >= NOON_S and departures_s == sorted(departures_s)
    assert departures_s[-1] <= NOON_S + 400
    assert len({ConstraintRequest(**body).to_zone().volumes for body in weather}) > 2


def test_a_simulation_counts_its_replans_and_leaves_nothing_behind(http):
    options = "--flights", 10, "--span-s", 300, "--radius-m", 3000, "--cover-percent", 15
    result = run(http.base_url, "simulate", *options, "--weather", "--json")
    assert result.exit_code == 0, result.output
    report = json.loads(result.stdout)
    weather = report["weather"]
    assert report["accepted"] + sum(report["refused"].values()) == 10
    assert weather["planners"]["d-star-lite"] <= weather["replanned"] <= weather["affected"]
    assert weather["replanned"] + weather["failed"] >= weather["affected"]
    assert not expect(http.get(INTENTS, params={"state": "Accepted"}), 200)["intents"]
    assert not expect(http.get("/v1/constraints"), 200)["constraints"]


def test_a_kept_simulation_prints_a_summary_and_leaves_its_flights(http):
    result = run(http.base_url, "simulate", "--flights", 3, "--keep")
    assert "3 of 3 (100.0%)" in result.stdout
    assert len(expect(http.get(INTENTS, params={"state": "Accepted"}), 200)["intents"]) == 3


def test_a_table_is_filed_in_its_order_and_a_faulty_row_is_named(http, tmp_path):
    table = tmp_path / "demand.csv"
    table.write_text(
        "name,origin_lat,origin_lng,destination_lat,destination_lng,start_s,tolerances.time_s\n"
        "first,47.37,8.50,47.37,8.52,60,\n"
        "nowhere,47.38,8.50,47.38,8.50,0,\n"
        "second,47.37,8.50,47.37,8.52,60,\n"
        "loose,47.39,8.50,47.39,8.52,0,45\n"
    )
    defaults = "origin.alt_m=500", "destination.alt_m=500", "cruise_speed_mps=15"
    defaults += "altitude_range_m.min=480", "altitude_range_m.max=570", "tolerances.time_s=5"
    settings = [f"--set={field}" for field in (*defaults, "max_departure_delay_s=0")]
    options = "--demand", table, "--start", stamp(), "--keep", "--json"
    result = run(http.base_url, "simulate", *options, *settings)
    assert json.loads(result.stdout)["refused"] == {"no_distance": 1, "airspace_conflict": 1}
    assert "Line 3: origin and destination are the same" in result.stderr
    requests = [intent["request"] for intent in expect(http.get(INTENTS), 200)["intents"]]
    filed = {r["name"]: (seconds_after(r["departure_time"]), r["tolerances"]) for r in requests}
    assert filed == {"first": (60, {"time_s": 5}), "loose": (0, {"time_s": 45})}


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--centre", "47,8", "--centre"),
        ("--centre", "91,8,0", "latitude"),
        ("--start", "soon", "--start"),
        ("--demand", "absent.csv", "absent.csv"),
        ("--start", "2020-01-01T00:00Z", "in the past"),
    ],
)
def test_a_wrong_option_is_named_once(http, option, value, cause):
    result = run(http.base_url, "simulate", "--concurrency", 4, option, value)
    assert (result.exit_code, result.stderr.count(cause)) == (2, 1)


@pytest.mark.slow
def test_a_busy_service_is_asked_again_after_its_pause_under_the_same_key():
    asked = []

    class Busy(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            asked.append((time.monotonic(), self.headers["Idempotency-Key"]))
            status = [429, 503, 503, 429, 503, 201][len(asked) - 1]
            self.send_response(status)
            self.send_header("Retry-After", "1" if len(asked) == 1 else "0")
            self.end_headers()
            accepted = {"id": "a", "end": stamp(), "metrics": {"delay_s": 0}}
            self.wfile.write(json.dumps(accepted if status == 201 else {"code": "busy"}).encode())

    with HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        result = run(url, "simulate", "--flights", 1, "--keep", "--json")
        server.shutdown()
    assert json.loads(result.stdout)["accepted"] == 1
    assert asked[1][0] - asked[0][0] >= 1
    assert len({key for _, key in asked}) == 1


def test_the_replan_command_changes_nothing_without_apply(http):
    address = affected(http)
    command = "replan", address.rpartition("/")[2]
    assert "Nothing was changed" in run(http.base_url, *command).stdout
    assert run(http.base_url, *command, "--position", "47,8").exit_code == 2
    assert run(http.base_url, *command, "--apply", "--if-version", 2).exit_code == 2
    assert expect(http.get(address), 200)["version"] == 1
    assert "in force" in run(http.base_url, *command, "--apply", "--if-version", 1).stdout
    assert expect(http.get(address), 200)["version"] == 2

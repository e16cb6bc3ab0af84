import json
import re
import shlex
import time
from datetime import datetime
from pathlib import Path

import pytest

from app.cli.flag_names import in_flags
from app.cli.flight_options import height_range, instant
from tests.harness import INTENTS, expect, stamp, trip

TUTORIAL = next((Path(__file__).parents[2] / "docs").rglob("tutorial.md"))
TRIP = ["--from", "47.3769,8.50", "--to", "47.3769,8.54", "--height", "200-400ft"]


@pytest.fixture
def in_zurich(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Europe/Zurich")
        time.tzset()
        yield
    time.tzset()


def answer(result):
    return json.loads(result.stdout)


def outline(text):
    """Without what differs from run to run: ids, numbers and spacing."""
    text = re.sub(r"\b[0-9a-f]{8}(-[0-9a-f-]{27})?\b|\bCES?T\b", "0", text)
    return " ".join(re.sub(r"\d+(\.\d+)?", "0", text).split())


def test_the_tutorial_runs_and_prints_what_it_shows(run, tmp_path, monkeypatch, in_zurich):
    monkeypatch.chdir(tmp_path)
    printed, ran = "", []
    for kind, block in re.findall(r"```(sh|text)\n(.*?)```", TUTORIAL.read_text(), re.DOTALL):
        if kind == "text":
            for part in block.split("…"):
                assert outline(part) in outline(printed)
            continue
        lines = map(shlex.split, block.replace("\\\n", "").splitlines())
        commands = [words[1:] for words in lines if words[0] == "hexlane"]
        printed = "".join(run(*command).output for command in commands)
        ran += [command[0] for command in commands]
    assert {"file", "export", "activate", "report", "end", "watch"} <= set(ran)


def test_a_trip_above_the_ground_at_a_local_time_is_filed_at_the_first_try(run, in_zurich):
    soon = datetime.fromtimestamp(time.time() // 60 * 60 + 3600).astimezone()
    filed = run("file", *TRIP, "--at", f"{soon:%H:%M}", "--json")
    path = answer(filed)["trajectory"]
    assert datetime.fromisoformat(path[0]["time"]) == soon
    assert path[0]["height_m"] == path[-1]["height_m"] == 0
    assert 60.9 <= max(point["height_m"] for point in path) <= 122
    assert "--ground-elevation-m" in filed.stderr


def test_an_amendment_changes_only_what_is_given(run):
    run("file", *TRIP, "--at", stamp(), "--name", "Mine", "--horizontal-tolerance-m", 40)
    amended = answer(run("amend", "mine", "--at", stamp(600), "--time-tolerance-s", 45, "--json"))
    assert (amended["version"], amended["name"]) == (2, "Mine")
    assert amended["request"]["tolerances"] == {"horizontal_m": 40, "time_s": 45}
    assert amended["request"]["height_range"] == {"min": 200, "max": 400, "unit": "ft"}
    whole = answer(run("file", *TRIP, "--at", stamp(), "--replaces", "Mine", "--json"))
    assert (whole["id"], whole["version"]) == (amended["id"], 3)


def test_altitudes_are_never_amended_into_heights(run, http):
    expect(http.post(INTENTS, json=trip(name="Old")), 201)
    assert "filed with altitudes" in run("amend", "Old", "--height", "60", code=2).stderr


def test_a_flight_is_found_by_its_whole_name_or_the_start_of_its_id(run, http):
    names = "Survey 100%", "Survey 100%", "Survey 2"
    bodies = (trip(after_s=900 * n, name=name) for n, name in enumerate(names))
    first, second, _ = (expect(http.post(INTENTS, json=body), 201)["id"] for body in bodies)
    assert first[:8] in run("end", "survey 100%", code=2).stderr
    assert "Did you mean Survey 2" in run("end", "Survey", code=2).stderr
    assert second in run("end", second[:8].upper()).stdout
    assert answer(run("show", "survey 100%", "--json"))["id"] == first
    assert answer(run("show", second[:6], "--json"))["state"] == "Ended"
    assert len(answer(run("list", "--name", "100%", "--all", "--json"))["intents"]) == 2


def test_an_emergency_is_watched_with_its_position(run):
    run("file", *TRIP, "--name", "Up")
    run("activate", "Up")
    run("report", "Up", "--position", "47.3769,8.50", "--height", "30ft")
    assert "is Contingent" in run("emergency", "Up").stdout
    lines = run("watch", "Up", "--for-s", 0, "--json").stdout.splitlines()
    *_, declared, position = map(json.loads, lines)
    assert (declared["detail"]["state"], position["detail"]["lng"]) == ("Contingent", 8.5)


def test_the_version_is_printed(run):
    assert re.fullmatch(r"hexlane \d+\.\d+\.\d+\n", run("--version").stdout)


def test_a_local_time_has_its_own_days_offset_and_is_refused_where_the_clocks_change(in_zurich):
    assert instant("2027-01-10 14:30", "--at") == "2027-01-10T14:30:00+01:00"
    assert instant("2027-07-10T14:30", "--at") == "2027-07-10T14:30:00+02:00"
    assert instant("2027-10-31T02:30+01:00", "--at") == "2027-10-31T02:30:00+01:00"
    for skipped_or_repeated in ("2027-03-28 02:30", "2027-10-31 02:30"):
        with pytest.raises(ValueError, match="clocks change"):
            instant(skipped_or_repeated, "--at")


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("60,120", (60, 120, "m")),
        ("60 to 120 m", (60, 120, "m")),
        ("200ft-400FT", (200, 400, "ft")),
        ("80", (80, 80, "m")),
    ],
)
def test_heights_are_read_as_pilots_write_them(text, meant):
    assert tuple(height_range(text, "--height").values()) == meant


def test_only_fields_become_flags():
    flags = {"origin": "--from", "name": "--name", "cruise_speed_mps": "--speed"}
    said = "origin.lat: too high; the origin has no name, so give cruise_speed_mps."
    assert (
        in_flags(said, flags) == "--from (lat): too high; the origin has no name, so give --speed."
    )

import json
import subprocess
import sys

import pytest

from app.cli.output import printable
from tests.api.test_route_files import assert_flown_inside
from tests.harness import INTENTS, expect, free_port, stamp, trip
from tests.route_files import JUMP, SORTIE, UP, at, go, item, plan, wpl

TRIP = ["--from", "47.3769,8.50,315", "--to", "47.3769,8.58,315", "--speed", 15]
TRIP += ["--altitude-range-m", "300,390", "--at", stamp()]


def answer(result):
    return json.loads(result.stdout)


def test_a_filed_plan_is_exported_and_found_inside_its_own_volumes(run, tmp_path):
    (source := tmp_path / "sortie.plan").write_text(plan(*SORTIE))
    filed = run("file", source, "--at", stamp(), "--json")
    intent, copy = answer(filed), tmp_path / "reserved.waypoints"
    assert "warning: The return to launch" in filed.stderr
    assert intent["trajectory"][0]["time"] in run("export", intent["id"], "-o", copy).stdout
    assert run("export", intent["id"], "--format", "wpl").stdout == copy.read_text()
    run("end", intent["id"])
    same = "--at", stamp(), "--autopilot", intent["request"]["autopilot"]
    assert_flown_inside(intent, answer(run("what-if", copy, *same, "--json")))


def test_a_what_if_reserves_nothing(run):
    assert "nothing is reserved" in run("what-if", *TRIP).stdout
    assert run("list").stdout == "No flights.\n"


def test_options_reach_the_request(run):
    more = "--via", "47.38,8.54,330,20", "--set", "options.lock=2", "--set", "name=Field 7"
    request = answer(run("file", *TRIP, *more, "--json"))["request"]
    assert request["via"] == [{"lat": 47.38, "lng": 8.54, "alt_m": 330, "dwell_s": 20}]
    assert (request["options"], request["name"]) == ({"lock": 2}, "Field 7")


def test_a_rejection_says_what_blocks_and_what_would_work(run):
    file = "file", "-", "--at", stamp(), "--max-departure-delay-s", 0
    run(*file, stdin=plan(*SORTIE))
    said = run(*file, stdin=plan(*SORTIE), code=3).stderr
    assert "Blocked by" in said
    assert "would be accepted" in said
    assert answer(run(*file, "--json", stdin=plan(*SORTIE), code=3))["status"] == 409


def test_a_file_that_leaves_something_open_names_the_option(run):
    file = wpl(UP, go(100, 0), go(200, 0), item(JUMP, 2, -1))
    assert "--repeats" in run("what-if", "-", stdin=file, code=2).stderr
    run("what-if", "-", "--repeats", 2, "--speed", 9, "--at", "+10m", stdin=file)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["file"], "--from"),
        (["file", "nowhere.plan"], "nowhere.plan"),
        (["file", "nowhere.plan", *TRIP], "takes no --from"),
        (["file", *TRIP, "--home", "first"], "--home"),
        (["file", *TRIP, "--to", "47,nan,3"], "--to"),
        (["file", *TRIP, "--at", "2027-03-01"], "--at takes"),
        (["file", *TRIP, "--speed", 999], "--speed: Input should be"),
        (["file", *TRIP, "--time-tolerance-s", 1], "--time-tolerance-s"),
        (["file", *TRIP, "--from", "91,8,300"], "--from (lat): "),
        (["file", *TRIP, "--height", "60-120"], "either --height"),
        (["file", "--from", "47,8", "--to", "47,8.1"], "--height 60-120"),
        (["file", "--from", "47,8", "--to", "47,8.1", "--height", "60m-400ft"], "--height takes"),
        (["file", "--from", "47,8", "--to", "47,8.1", "--height", "120-60"], "--height: "),
        (["amend", "any"], "what to change"),
        (["report", "any", "--position", "47,8"], "--on-ground"),
        (["show", "nothing like it"], "no flight"),
        (["file", *TRIP, "--speed", "nan"], "cannot be sent"),
        (["show", "00000000-0000-0000-0000-000000000000"], "not_found"),
        (["list", "--url", "localhost:8000"], "--url"),
    ],
)
def test_wrong_input_exits_with_two_and_its_cause(run, arguments, cause):
    assert cause in run(*arguments, code=2).stderr


def test_an_unreachable_service_exits_with_one(run):
    result = run("list", "--json", "--url", f"http://127.0.0.1:{free_port()}", code=1)
    assert answer(result)["code"] == "unreachable"


def test_a_token_comes_from_the_environment(run, secured, token):
    run("list", "--url", secured.base_url, code=4)
    bearer = token("a", "hexlane.operate")["Authorization"].removeprefix("Bearer ")
    run("list", "--url", secured.base_url, HEXLANE_TOKEN=bearer)


def test_the_list_leaves_out_what_has_ended(run, http):
    ids = [expect(http.post(INTENTS, json=trip(after_s=900 * n)), 201)["id"] for n in range(3)]
    run("end", ids[1])
    assert [i["id"] for i in answer(run("list", "--json"))["intents"]] == [ids[2], ids[0]]
    assert ids[1] in run("list", "--all").stdout
    assert "--limit" in run("list", "--limit", 1).stderr


def test_names_are_neither_markup_nor_escapes(run, http):
    intent = expect(http.post(INTENTS, json=trip(name="[/bold] :smile: \x9b2J\u202e")), 201)
    for result in (run("list"), run("show", intent["id"], "--points")):
        assert r"[/bold] :smile: \x9b2J\u202e" in result.stdout
    assert printable("\x1b]0;Zürich\x07\n") == r"\x1b]0;Zürich\x07\n"


def test_a_failed_export_leaves_the_old_file(run, http, tmp_path):
    intent = expect(http.post(INTENTS, json=trip()), 201)
    (old := tmp_path / "old.doc").write_text("kept")
    assert "format" in run("export", intent["id"], "-o", old, code=2).stderr
    assert old.read_text() == "kept"
    run("export", intent["id"], "-o", tmp_path / "missing" / "a.kml", code=2)


def test_importing_a_file_again_replaces_its_zones(run, tmp_path):
    ring = [at(*corner)[::-1] for corner in [(0, 0), (500, 0), (500, 500), (0, 0)]]
    zone = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (file := tmp_path / "feed.geojson").write_text(
        json.dumps(zone | {"properties": {"name": "[b]"}})
    )
    preview = run("import-zones", file, "--dry-run").stdout
    assert all(words in preview for words in ("[b]", "1 added", "dry run"))
    assert answer(run("import-zones", file, "--json"))["counts"]["added"] == 1
    assert "1 unchanged" in run("import-zones", file).stdout


def test_the_command_starts_without_the_heavy_libraries():
    script = "import sys, app.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "httpx", "fastapi", "pydantic", "sqlalchemy"} & set(loaded)

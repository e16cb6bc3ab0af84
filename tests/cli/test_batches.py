import json

import pytest
from typer.testing import CliRunner

from app.cli.main import cli
from tests.harness import stamp

TABLE = """\
name,origin_lat,origin_lng,destination_lat,destination_lng,start_s
first,47.3769,8.50,47.3769,8.58,0
second,47.3769,8.50,47.3769,8.58,{start_s}
"""
DEFAULTS = [
    *("origin.alt_m=315", "destination.alt_m=315", "cruise_speed_mps=15"),
    *("altitude_range_m.min=300", "altitude_range_m.max=390", "max_departure_delay_s=0"),
]


@pytest.fixture
def batch(http):
    def run(*arguments, table=None):
        if table:
            arguments += ("-", "--at", stamp(), *(f"--set={field}" for field in DEFAULTS))
        return CliRunner().invoke(cli, ["batch", *arguments, "--url", str(http.base_url)], table)

    return run


def test_a_table_is_filed_and_can_be_shown_again(batch):
    filed = batch("file", "--json", table=TABLE.format(start_s=600))
    assert filed.exit_code == 0, filed.output
    answer = json.loads(filed.stdout)
    assert [result["intent"]["name"] for result in answer["results"]] == ["first", "second"]
    shown = batch("show", answer["id"]).stdout
    assert answer["results"][1]["intent"]["id"] in shown
    assert "is done: 2 of 2 accepted, 0 refused" in shown
    assert "is done" in batch("cancel", answer["id"]).stdout


def test_a_refused_flight_shows_its_reason_and_sets_the_exit_code(batch):
    result = batch("file", "--strategy", "fcfs", table=TABLE.format(start_s=0))
    assert result.exit_code == 3
    (line,) = (line for line in result.stdout.splitlines() if "second" in line)
    assert "Try a departure at" in line


def test_a_wrong_row_is_named_by_its_line_and_nothing_is_sent(batch, http):
    result = batch("file", table=TABLE.format(start_s=0).replace("second,47", "second,147"))
    assert result.exit_code == 2
    assert "Line 3: origin.lat" in result.stderr
    assert http.get("/v1/batches").json()["batches"] == []

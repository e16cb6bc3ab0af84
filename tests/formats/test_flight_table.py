import re

import pytest

from app.cli.flight_options import instant
from app.formats.flight_table import read_flight_table
from app.formats.text import UnreadableFile, decode

HEADER = "name,origin_lat,origin_lng,destination_lat,destination_lng,max_departure_delay_s"
ROW = "Zürich 1,47.5,8.5,47.25,8.75,90.5"
REQUEST = {
    "name": "Zürich 1",
    "origin": {"lat": 47.5, "lng": 8.5},
    "destination": {"lat": 47.25, "lng": 8.75},
    "max_departure_delay_s": 90.5,
}
TABLE = f"{HEADER}\n{ROW}\n"


def read(text, **defaults):
    return [row.request for row in read_flight_table(text, defaults, instant)]


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        ("sep=;\n" + TABLE.replace(",", ";").replace(".", ",")).encode(),
        f"Monday's wave\n\n{HEADER.upper().replace('_', ' ')},\n,,\n# a note\n{ROW},\n".encode(),
        f'{HEADER},# customer,Remarks\n{ROW},"Doe, J.",fragile'.encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(data):
    assert read(decode(data)) == [REQUEST]


def test_a_name_that_was_wrapped_in_its_cell_is_one_line():
    assert read(TABLE.replace("Zürich 1", '"Zürich \r\n\t1"')) == [REQUEST]


def test_tolerances_are_columns_under_their_own_names():
    text = "origin_lat,tolerances.time_s,Tolerance horizontal m,tolerances_time_growth\n1,5,40,"
    (request,) = read(text, tolerances={"time_s": 9, "time_growth": 0})
    assert request["tolerances"] == {"time_s": 5, "horizontal_m": 40, "time_growth": 0}


def test_cells_replace_defaults_and_start_s_adds_to_the_departure():
    text = "origin_lat,origin_alt_m,start_s,priority,can_hover,authorisations,name\n"
    text += "1,,90,2,No,A | B,#7\n2,20,,,,,"
    nine = "2027-03-01T09:00:00+01:00"
    first, second = read(text, origin={"alt_m": 10}, departure_time=nine)
    assert first == {
        "origin": {"lat": 1, "alt_m": 10},
        "departure_time": "2027-03-01T09:01:30+01:00",
        "priority": 2,
        "can_hover": False,
        "authorisations": ["A", "B"],
        "name": "#7",
    }
    assert second == {"origin": {"lat": 2, "alt_m": 20}, "departure_time": nine}


def test_a_flight_whose_name_begins_like_a_comment_is_still_a_flight():
    assert read(f"{HEADER}\n#1,47.5,8.5,47.25,8.75,90.5") == [REQUEST | {"name": "#1"}]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2", "No row names the columns origin_lat"),
        (HEADER, "Line 1: The table has no flights"),
        (f"{HEADER},max_sped_mps\n{ROW},1", "Line 1: 'max_sped_mps' .* Is it max_speed_mps"),
        (f"{HEADER},origin_lon\n{ROW},1", "Line 1: The column origin_lng appears twice"),
        (f"{TABLE}\n{ROW},5", "Line 4: The row has 7 values"),
        (TABLE + ROW.replace("Zürich 1", "Total"), "Line 3: A row of totals"),
        (f"{HEADER}\nA,47.5,8.5", "Line 2: The row has 3 values"),
        (TABLE.replace("90.5", "soon"), "Line 2: max_departure_delay_s is 'soon', not a number"),
        (TABLE.replace("90.5", '"1,200"'), "Line 2: .* without a thousands separator"),
        (f"{HEADER},departure_time\n{ROW},2027-03-01 09:00", "Line 2: .* needs an offset"),
        (f"{HEADER},can_hover\n{ROW},maybe", "Line 2: can_hover is 'maybe'"),
        (f"{HEADER},departure_time,start_s\n{ROW},now,1e30", "Line 2: start_s is out of range"),
    ],
)
def test_a_fault_is_named_with_its_line(text, cause):
    with pytest.raises(UnreadableFile) as caught:
        read(text)
    assert re.search(cause, str(caught.value))

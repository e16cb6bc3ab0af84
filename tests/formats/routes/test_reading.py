import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.formats.text import UnreadableFile
from app.services.errors import Invalid
from tests.formats.routes.test_dji import WAYLINE, litchi, wpml
from tests.formats.routes.test_lines import TIMED, feature, gpx, positions, track
from tests.route_files import JUMP, SORTIE, TURNS, item, parse, plan, refusal, wpl, zipped

MISSION = *SORTIE[:-1], item(TURNS, 1, 0, 40), item(JUMP, 3, 1), SORTIE[-1]
FILES = {
    "plan": plan(*MISSION),
    "wpl": wpl(*MISSION),
    "gpx": gpx(TIMED),
    "kml": track(TIMED),
    "geojson": feature(positions(TIMED)),
    "wpml": wpml(WAYLINE),
    "litchi": litchi(),
}
ODD_VALUES = ["", "0", "-1", "1e308", "-1e308", "1e-300", "nan", "null", "[]", "{}", '"x"', "true"]


@pytest.mark.parametrize(
    "file", ["hello", "[1]", '{"a": 1}', "<html/>", zipped({"a.txt": "a"})], ids=range(5)
)
def test_another_kind_of_file_is_told_what_is_read(file):
    assert "Litchi CSV" in str(refusal(file))


@pytest.mark.parametrize("kind", FILES)
@given(data=st.data())
def test_any_wrong_value_gives_a_route_or_a_reason(kind, data):
    file = FILES[kind]
    start, end = data.draw(st.sampled_from([m.span() for m in re.finditer(r"-?[\d.]+", file)]))
    with suppress(UnreadableFile, Invalid):
        assert (
            len(parse(file[:start] + data.draw(st.sampled_from(ODD_VALUES)) + file[end:])["route"])
            > 1
        )

import pytest

from app.airspace.altitudes import AltitudeReference
from app.airspace.volumes import HIGHEST_M, LOWEST_M, Circle
from app.formats.zones.published import Layer, Limit
from app.services.elevation.datum import Datum
from app.services.zones.limits import ZoneLimits
from tests.builders import MIDWAY
from tests.landscape import write_terrain

AGL, AMSL, W84 = AltitudeReference.AGL, AltitudeReference.AMSL, AltitudeReference.W84
SEA_M = 47.4


def limits(lower, upper, datum=None, elevation_m=None, radius_m=2000):
    layer = Layer(Circle(MIDWAY.lat, MIDWAY.lng, radius_m), Limit(*lower), Limit(*upper))
    range_m = ZoneLimits(datum or Datum(), elevation_m).of(layer, notes := [])
    return range_m, " ".join(notes)


@pytest.mark.parametrize(
    ("lower", "upper", "elevation_m", "expected_m", "note"),
    [
        ((500, AMSL), (900, W84), None, (500 + SEA_M, 900), ""),
        ((0, AMSL), (99999, AGL), None, (LOWEST_M, HIGHEST_M), ""),
        ((50, AGL), (120, AGL), 400, (450 + SEA_M, 520 + SEA_M), ""),
        ((50, AGL), (120, AGL), None, (-450, 9120), "widened"),
        ((50, None), (120, None), 400, (50, 520 + SEA_M), "no known reference"),
        ((50, AGL), (120, AMSL), 400, (LOWEST_M, HIGHEST_M), "out of order"),
    ],
)
def test_limits_are_put_above_the_ellipsoid(lower, upper, elevation_m, expected_m, note):
    range_m, notes = limits(lower, upper, elevation_m=elevation_m)
    assert range_m == pytest.approx(expected_m, abs=0.3)
    assert note in notes and bool(notes) == bool(note)


def test_over_terrain_a_zone_spans_from_its_valley_to_its_hill(tmp_path):
    datum = Datum(write_terrain(tmp_path / "hills.tif"))
    (lower_m, upper_m), notes = limits((50, AGL), (120, AGL), datum)
    assert (lower_m, upper_m) == pytest.approx((300 + SEA_M, 720 + SEA_M), abs=1) and not notes
    (_, upper_m), _ = limits((50, AGL), (120, AGL), datum, radius_m=100)
    assert upper_m == pytest.approx(520 + SEA_M, abs=5)
    (_, upper_m), notes = limits((50, AGL), (120, AGL), datum, radius_m=9000)
    assert upper_m == 9120 and "widened" in notes

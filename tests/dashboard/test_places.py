import pytest

from app.dashboard.places import find_places


@pytest.mark.parametrize(
    ("typed", "name", "lat"),
    [
        ("zurich", "Zürich", 47.4),
        ("  ZÜRICH ", "Zürich", 47.4),
        ("lszh", "Zurich Airport", 47.5),
        ("ZRH", "Zurich Airport", 47.5),
        ("London", "London", 51.5),
        ("london, canada", "London", 43.0),
        ("são paulo", "Sao Paulo", -23.6),
    ],
)
def test_the_likeliest_place_comes_first(typed, name, lat):
    first = find_places(typed)[0]
    assert (first.name, round(first.lat, 1)) == (name, lat)


@pytest.mark.parametrize("typed", ["", " ", ".*", "qqqqq"])
def test_nonsense_finds_nothing(typed):
    assert find_places(typed) == []

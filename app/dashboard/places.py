"""Finds a town or an airport by its name, with no outside service."""

import json
import re
import unicodedata
from functools import cache
from heapq import nsmallest
from pathlib import Path
from typing import NamedTuple

_TOWNS = Path(__file__).with_name("static") / "vendor" / "natural-earth" / "towns.json"
_MOST_FOUND = 6


class Place(NamedTuple):
    name: str
    detail: str
    lat: float
    lng: float


class _Entry(NamedTuple):
    """`exact` are its name and codes. Each of its `words` has a space before it."""

    place: Place
    exact: tuple[str, ...]
    words: str


def find_places(text: str) -> list[Place]:
    """Exact names and codes first, then large towns, small ones and airports."""
    sought = _plain(text)
    if not sought:
        return []
    first, *others = (f" {word}" for word in sought.split())
    found = (e for e in _entries() if first in e.words and all(w in e.words for w in others))
    return [e.place for e in nsmallest(_MOST_FOUND, found, key=lambda e: sought not in e.exact)]


@cache
def _entries() -> list[_Entry]:
    import airportsdata

    entries = [
        _entry(Place(name, country, lat, lng), name)
        for name, country, lat, lng, _ in json.loads(_TOWNS.read_bytes())
    ]
    for airport in sorted(airportsdata.load().values(), key=lambda airport: not airport["iata"]):
        codes = [code for code in (airport["icao"], airport["iata"]) if code]
        detail = ", ".join(filter(None, (*codes, airport["city"], airport["country"])))
        entries.append(
            _entry(Place(airport["name"], detail, airport["lat"], airport["lon"]), *codes)
        )
    return entries


def _entry(place: Place, *exact: str) -> _Entry:
    return _Entry(place, tuple(map(_plain, exact)), f" {_plain(f'{place.name} {place.detail}')}")


def _plain(text: str) -> str:
    """Lower case, with no accents or punctuation."""
    letters = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    return " ".join(re.findall(r"\w+", letters))

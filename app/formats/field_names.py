"""What zone files and route tables share: a user's field mappings, and fields left unread."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

from app.formats.text import UnreadableFile, quoted

_MOST_LISTED = 12
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
# These count anywhere in a name, since names are often run together or cut short.
_STEMS = re.compile(
    "limi|ceil|floor|altit|height|elev|upper|lower|vertical|radius|buffer|diameter|dist"
    "(?!ri)|schedul|hours|expir|effective|activ(?!ity)|aktiv|period|duration|speed|veloc|wait"
    "|hover|loiter|dwell|delay|pause|time(?!stamp)|h(oe|ö)he|grenze|hauteur|plafond|plancher"
    "|rayon|altura|hoogte|vitesse|geschwind"
)
_WORDS = {
    *("alt", "agl", "msl", "amsl", "fl", "ft", "feet", "top", "bottom", "min", "max", "level"),
    *("unit", "units", "uom", "range", "width", "rad", "hgt", "z", "spd", "hold", "stay", "stop"),
    *("date", "dates", "day", "days", "start", "end", "begin", "from", "until", "valid", "eta"),
}
# These say when the record was written, not when it applies.
_BOOKKEEPING = re.compile("creat|updat|modif|edit|publish|issued|^shape|^st(area|length)")


@lru_cache(maxsize=4096)
def looks_like_a_measure(name: str) -> bool:
    """Whether a field's name suggests a limit, a radius, a buffer, a time, a speed or a wait."""
    name = name[:200]
    if _BOOKKEEPING.search(name.lower()):
        return False
    return bool(_STEMS.search(name.lower()) or _WORDS & set(map(str.lower, _WORD.findall(name))))


def read_mapping(written: Sequence[str], meanings: Collection[str]) -> dict[str, str]:
    """From `meaning=NAME` pairs, the file's name for each meaning."""
    mapping: dict[str, str] = {}
    for pair in written:
        meaning, _, name = (part.strip() for part in pair.partition("="))
        meaning = meaning.lower().replace("-", "_")
        if meaning not in meanings or not name:
            cause = (
                f"{quoted(pair)} does not map a field. Write MEANING=NAME, where NAME is the "
                f"file's and MEANING is one of {', '.join(meanings)}."
            )
            raise UnreadableFile("bad_field", cause, parameter="field")
        if mapping.setdefault(meaning, name) != name:
            raise UnreadableFile("bad_field", f"{meaning} is mapped twice.", parameter="field")
    return mapping


def missing_field(name: str, present: Iterable[str]) -> UnreadableFile:
    cause = f"The file has no field {quoted(name)}. It has {listing(present) or 'none'}."
    return UnreadableFile("bad_field", cause, parameter="field")


def listing(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - _MOST_LISTED
    shown = ", ".join(map(quoted, distinct[:_MOST_LISTED]))
    return f"{shown} and {more} more" if more > 0 else shown

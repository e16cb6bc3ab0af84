"""The members of a JSON object, however their publisher spells them."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

from app.airspace.zones import Restriction
from app.formats.text import quoted
from app.formats.zones.published import Defaults

LONGEST_NAME, LONGEST_MESSAGE = 200, 2000
_RESTRICTIONS = {
    **dict.fromkeys(("prohibited", "nofly", "noflyzone", "forbidden"), Restriction.PROHIBITED),
    **dict.fromkeys(
        (
            *("reqauthorisation", "reqauthorization", "conditional", "uspace"),
            *("authorisationrequired", "authorizationrequired"),
        ),
        Restriction.AUTHORISATION_REQUIRED,
    ),
    **dict.fromkeys(("norestriction", "informational"), Restriction.INFORMATIONAL),
}


@lru_cache(maxsize=1024)
def _folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()


def keyword(value: object) -> str:
    """A name or a code without its letter case, spaces, hyphens and underscores."""
    return _folded(value[:LONGEST_NAME]) if isinstance(value, str) else ""


class Fields:
    """A member that is null, blank or an empty list counts as absent."""

    def __init__(self, *objects: object) -> None:
        """The first object that has a member supplies it. Raises ValueError for other JSON."""
        self._members: dict[str, Any] = {}
        for members in reversed(objects):
            if isinstance(members, Fields):
                self._members |= members._members
            elif isinstance(members, dict):
                self._members |= {keyword(k): v for k, v in members.items() if _is_given(v)}
            elif members is not None:
                raise ValueError(f"{quoted(members)} stands where a JSON object belongs")

    def get(self, *names: str) -> Any:
        """The first of these members that is present."""
        return next((self._members[k] for k in map(keyword, names) if k in self._members), None)

    def has(self, *names: str) -> bool:
        return self.get(*names) is not None

    def each(self, *names: str) -> list[Any]:
        """A list's items; a single value counts as a list of one."""
        value = self.get(*names)
        return value if isinstance(value, list) else [] if value is None else [value]

    def text(self, *names: str, longest: int = LONGEST_NAME) -> str | None:
        """One printable line. Of several languages, English, or else the first."""
        versions = [
            Fields(version if isinstance(version, dict) else {"text": version})
            for version in self.each(*names)
        ]
        versions.sort(key=lambda version: not keyword(version.get("lang")).startswith("en"))
        for written in (version.get("text", "en") for version in versions):
            if isinstance(written, str | int | float):
                line = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", str(written))
                return unicodedata.normalize("NFC", line).strip()[:longest] or None
        return None


def _is_given(value: object) -> bool:
    return bool(value.strip()) if isinstance(value, str) else value not in (None, [])


def is_restriction(written: object) -> bool:
    return keyword(written) in _RESTRICTIONS


def read_restriction(written: object, defaults: Defaults, notes: list[str]) -> Restriction:
    if restriction := _RESTRICTIONS.get(keyword(written)):
        return restriction
    if defaults.restriction:
        return defaults.restriction
    found = "No restriction is stated" if written is None else f"{quoted(written)} is not known"
    notes.append(f"{found}: read as prohibited. The parameter restriction says otherwise.")
    return Restriction.PROHIBITED

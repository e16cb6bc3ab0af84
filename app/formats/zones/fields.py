"""The members of a JSON object, however their publisher spells them."""

import html
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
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
    return re.sub(r"[\s_()-]", "", name).lower()


def keyword(value: object) -> str:
    """A name or a code without its letter case, spaces, brackets, hyphens and underscores."""
    return _folded(value[:LONGEST_NAME]) if isinstance(value, str) else ""


@dataclass(slots=True)
class _Member:
    name: str
    value: Any
    is_read: bool = False


class Fields:
    """A member that is null, blank or an empty list counts as absent.

    It remembers which members were read, also through other `Fields` that were made from it.
    """

    def __init__(self, *objects: object) -> None:
        """The first object that has a member supplies it. Raises ValueError for other JSON."""
        self._members: dict[str, _Member] = {}
        for members in reversed(objects):
            if isinstance(members, Fields):
                self._members |= members._members
            elif isinstance(members, dict):
                self._members |= {
                    keyword(k): _Member(k, v) for k, v in members.items() if _is_given(v)
                }
            elif members is not None:
                raise ValueError(f"{quoted(members)} stands where a JSON object belongs")

    def get(self, *names: str) -> Any:
        """The first of these members that is present."""
        if member := self._find(names):
            member.is_read = True
        return member.value if member else None

    def peek(self, *names: str) -> Any:
        """The same, without counting it as read."""
        return member.value if (member := self._find(names)) else None

    def has(self, *names: str) -> bool:
        return self._find(names) is not None

    def spelling(self, *names: str) -> str:
        """The file's own name for the first of these members that is present."""
        return member.name if (member := self._find(names)) else ""

    def keywords(self) -> list[str]:
        return list(self._members)

    def unread(self) -> list[tuple[str, Any]]:
        return [(m.name, m.value) for m in self._members.values() if not m.is_read]

    def put(self, name: str, value: object) -> None:
        """Sets a member that the file does not have in this form."""
        self._members[keyword(name)] = _Member(name, value, True)

    def drop(self, *names: str) -> None:
        for name in names:
            self._members.pop(keyword(name), None)

    def rename(self, names: Mapping[str, str]) -> list[str]:
        """Moves members to new names, all at once. Returns the new names that got a member.

        An old name with dots, `limits.top`, leads into an object.
        """
        found = {new: member for new, old in names.items() if (member := self._reach(old))}
        self.drop(*(names[new] for new in found))
        self._members |= {keyword(new): member for new, member in found.items()}
        return list(found)

    def reaches(self, path: str) -> bool:
        """Like `has`, for a name that may have dots."""
        return self._reach(path, is_read=False) is not None

    def _reach(self, path: str, is_read: bool = True) -> _Member | None:
        if (member := self._find((path,))) or "." not in path:
            return member
        outer, _, rest = path.partition(".")
        holder = self._find((outer,))
        if not (holder and isinstance(holder.value, dict)):
            return None
        if not (inner := Fields(holder.value)._reach(rest)):
            return None
        holder.is_read |= is_read
        return _Member(path, inner.value)

    def _find(self, names: tuple[str, ...]) -> _Member | None:
        for name in names:
            if member := self._members.get(_folded(name)):
                return member
        return None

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
    if isinstance(value, str):
        return value.strip().lower() not in ("", "null", "<null>")
    return value not in (None, [])


def without_markup(text: str) -> str:
    """HTML as plain text, with a line for each paragraph, row or break."""
    lines = re.sub(r"(?i)<(br|p|/p|/tr|/td|/div|/li)\b[^<>]*>", "\n", text)
    return html.unescape(re.sub(r"</?[A-Za-z!?][^<>]*>", "", lines))


def is_restriction(written: object) -> bool:
    return keyword(written) in _RESTRICTIONS


def read_restriction(written: object, defaults: Defaults, notes: list[str]) -> Restriction:
    if restriction := _RESTRICTIONS.get(keyword(written)):
        return restriction
    if defaults.restriction:
        if written is not None:
            notes.append(f"{quoted(written)} is not known: read as {defaults.restriction}.")
        return defaults.restriction
    found = "No restriction is stated" if written is None else f"{quoted(written)} is not known"
    notes.append(f"{found}: read as prohibited. The parameter restriction says otherwise.")
    return Restriction.PROHIBITED

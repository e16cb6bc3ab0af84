"""Members of JSON objects, checked for their shape."""

from typing import Any

from app.formats.text import UnreadableFile


def member(holder: Any, name: str) -> Any:
    """In any letter case. None if it is missing, or if the holder is no object."""
    if not isinstance(holder, dict):
        return None
    if name in holder:
        return holder[name]
    return next((value for key, value in holder.items() if key.lower() == name.lower()), None)


def listed(value: Any, what: str, at_least: int = 0) -> list[Any]:
    if not isinstance(value, list) or len(value) < at_least:
        wanted = f"a list of at least {at_least}" if at_least else "a list"
        raise UnreadableFile("bad_value", f"{what} must be {wanted}.")
    return value

"""Instants are POSIX seconds inside Hexlane, and RFC 3339 in UTC outside it."""

from datetime import UTC, datetime
from functools import lru_cache

import orjson

# Stand-ins for "since always" and "for ever" that every format and column can hold.
ALWAYS_S = 0.0
FOREVER_S = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
DAY_S = 86_400


def to_datetime(instant_s: float) -> datetime:
    return datetime.fromtimestamp(instant_s, UTC)


# A flight's volumes and voxels share most of their times.
@lru_cache(256)
def to_rfc3339(instant_s: float) -> str:
    return orjson.dumps(to_datetime(instant_s), option=orjson.OPT_UTC_Z)[1:-1].decode()


def from_rfc3339(text: str) -> float:
    """Raises ValueError unless the text is a time with an offset."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"the time {text!r} has no offset; end it in Z or +hh:mm")
    return moment.timestamp()

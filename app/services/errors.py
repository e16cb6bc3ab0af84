"""The ways in which a request is refused. Each has a stable code and a sentence for a person."""

from collections.abc import Sequence
from typing import Any, ClassVar

from pydantic_core import ErrorDetails

from app.airspace.conflicts import Conflict

_MOST_CAUSES = 5
_LONGEST_NAME = 60


class Refusal(Exception):
    """`members` are extra members of the problem document."""

    status: ClassVar[int]

    def __init__(self, code: str, detail: str, **members: Any) -> None:
        super().__init__(code, detail)
        self.code, self.detail, self.members = code, detail, members

    def __str__(self) -> str:
        return self.detail


class Malformed(Refusal):
    status = 400


class Unauthenticated(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class WrongState(Refusal):
    status = 409


class Rejected(Refusal):
    """The airspace does not allow it."""

    status = 409

    def __init__(
        self,
        code: str,
        detail: str,
        conflicts: Sequence[Conflict] = (),
        suggestion: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(code, detail, suggestion=suggestion)
        self.conflicts = conflicts


class Outdated(Refusal):
    """Someone else changed it first."""

    status = 412


class TooLarge(Refusal):
    status = 413


class Invalid(Refusal):
    status = 422


class VersionRequired(Refusal):
    status = 428


class Throttled(Refusal):
    status = 429


class Unavailable(Refusal):
    """Nothing is wrong with the request: it may be sent again."""

    status = 503


def describe_errors(errors: Sequence[ErrorDetails]) -> str:
    """Pydantic's findings as one sentence that names each field, without echoing its value."""
    causes = []
    for error in errors[:_MOST_CAUSES]:
        field = ".".join(str(part)[:_LONGEST_NAME] for part in error["loc"] if part != "body")
        unknown = error["type"] == "extra_forbidden"
        cause = "unknown field" if unknown else error["msg"].removeprefix("Value error, ")
        if error["type"] == "string_pattern_mismatch":
            # The pattern itself would mean nothing to a user.
            is_text = "\\x00" in str(error.get("ctx", {}).get("pattern"))
            cause = "has a line break or a control character" if is_text else "is wrongly written"
        causes.append(f"{field}: {cause}" if field else cause)
    if len(errors) > _MOST_CAUSES:
        causes.append(f"and {len(errors) - _MOST_CAUSES} more")
    return "; ".join(causes)

"""Who is asking, and what their token allows."""

import math
from dataclasses import dataclass
from enum import StrEnum

from app.services.errors import Forbidden


class Permission(StrEnum):
    """The operator API's OAuth2 scopes."""

    OPERATE = "hexlane.operate"
    READ_ALL = "hexlane.read_all"
    CONSTRAINTS = "hexlane.constraints"
    PRIORITY = "hexlane.priority"
    PERSONAL_DATA = "hexlane.personal_data"
    ADMIN = "hexlane.admin"


@dataclass(frozen=True)
class Caller:
    """`scopes` is None when authentication is off, and then everything is allowed."""

    operator: str
    scopes: frozenset[str] | None = None
    expires_s: float = math.inf

    def has(self, scope: str) -> bool:
        return self.scopes is None or scope in self.scopes

    def require(self, *any_of: str) -> None:
        if not any(map(self.has, any_of)):
            raise Forbidden("missing_scope", f"This needs the scope {' or '.join(any_of)}.")

    def may_read(self, operator: str | None) -> bool:
        return operator == self.operator or self.has(Permission.READ_ALL)

    def readable_operator(self, operator: str | None) -> str | None:
        """Whose intents and events it gets on asking for this operator's (None: all)."""
        self.require(Permission.OPERATE, Permission.READ_ALL)
        if operator not in (None, self.operator):
            self.require(Permission.READ_ALL)
        return operator if self.has(Permission.READ_ALL) else self.operator

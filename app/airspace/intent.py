"""An operational intent: a reservation with an owner, a priority and a state."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any
from uuid import UUID

from app.airspace.conflicts import Claimant, Conflict, Holder, HolderKind
from app.airspace.reservation import Reservation
from app.airspace.volumes import Volume


class State(StrEnum):
    ACCEPTED = "Accepted"
    ACTIVATED = "Activated"
    NONCONFORMING = "Nonconforming"
    CONTINGENT = "Contingent"
    ENDED = "Ended"

    @property
    def off_nominal(self) -> bool:
        return self in (State.NONCONFORMING, State.CONTINGENT)

    @property
    def airborne(self) -> bool:
        return self is State.ACTIVATED or self.off_nominal

    def may_become(self, other: "State") -> bool:
        if self is State.ENDED or other is State.ACCEPTED:
            return other is self
        return self is not State.CONTINGENT or other in (State.CONTINGENT, State.ENDED)


@dataclass(frozen=True, slots=True)
class Intent:
    """`request` is the JSON as filed, and `metrics` the JSON that describes its plan.

    `conflicts` are the overlaps that stand against it now, such as a higher priority or a new
    zone; `advisories` are the zones that it is allowed through.
    """

    id: UUID
    operator: str
    reservation: Reservation
    created_s: float
    updated_s: float
    version: int = 1
    state: State = State.ACCEPTED
    priority: int = 0
    name: str | None = None
    authorisations: tuple[str, ...] = ()
    auto_replan: bool = False
    request: dict[str, Any] = field(default_factory=dict)
    # Of the first request, to tell a retry from another request under the same idempotency key.
    request_digest: str = ""
    planner: str | None = None
    planner_reason: str | None = None
    metrics: dict[str, Any] = field(default_factory=dict)
    off_nominal_volumes: tuple[Volume, ...] = ()
    conflicts: tuple[Conflict, ...] = ()
    advisories: tuple[Conflict, ...] = ()

    @property
    def claimant(self) -> Claimant:
        return Claimant(self.id, self.priority, self.authorisations)

    @property
    def holder(self) -> Holder:
        return Holder(HolderKind.INTENT, self.id, self.priority)

    @property
    def all_volumes(self) -> tuple[Volume, ...]:
        return self.reservation.volumes + self.off_nominal_volumes

    @property
    def filed_volumes(self) -> tuple[Volume, ...]:
        """The volumes that it holds as such, besides its voxels."""
        return self.reservation.filed_volumes + self.off_nominal_volumes

    @property
    def start_s(self) -> float:
        return min(volume.start_s for volume in self.all_volumes)

    @property
    def end_s(self) -> float:
        return max(volume.end_s for volume in self.all_volumes)

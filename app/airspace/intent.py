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
        """Whether a flight in this state may be flying. `Life.is_airborne` says whether it is."""
        return self is State.ACTIVATED or self.off_nominal

    def may_become(self, other: "State") -> bool:
        if self is State.ENDED or other is State.ACCEPTED:
            return other is self
        return self is not State.CONTINGENT or other in (State.CONTINGENT, State.ENDED)


@dataclass(frozen=True, slots=True)
class Intent:
    """`request` is the JSON as filed, and `metrics` the JSON that describes its plan.

    `conflicts` are the overlaps that stand against it now, such as a higher priority or a new
    zone, and those that it causes; `advisories` are the zones that it is allowed through.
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
    # Whether it has ever been Activated. Going off-nominal is no substitute for that.
    activated: bool = False
    # Those of `off_nominal_volumes` that Hexlane drew. Its operator declared the others.
    assumed_volumes: tuple[Volume, ...] = ()
    # When its operator last declared it off-nominal.
    declared_s: float | None = None
    # When it will be ended for want of news. Set once that has been announced.
    times_out_s: float | None = None
    warnings: tuple[str, ...] = ()
    # The ground under each point of the trajectory; None where unknown, and empty if all is.
    ground_m: tuple[float | None, ...] = ()
    # Of a flight that was filed with U-space's details.
    authorisation_number: str | None = None

    def __post_init__(self) -> None:
        if self.state is State.ACTIVATED:
            object.__setattr__(self, "activated", True)

    @property
    def takeoff_s(self) -> float:
        return (self.reservation.trajectory or self.reservation).start_s

    @property
    def takeoff_window_s(self) -> tuple[float, float]:
        """An area operation may take off for as long as it lasts."""
        reservation, takeoff_s = self.reservation, self.takeoff_s
        if reservation.trajectory is None:
            return takeoff_s, reservation.end_s
        # The volumes of a flight that holds whole cells keep a little less than its time margin.
        spare_s = min(reservation.margins.hold_s, takeoff_s - reservation.start_s)
        return takeoff_s - spare_s, takeoff_s + spare_s

    @property
    def declared_volumes(self) -> tuple[Volume, ...]:
        """They come before the assumed ones."""
        return self.off_nominal_volumes[: len(self.off_nominal_volumes) - len(self.assumed_volumes)]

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

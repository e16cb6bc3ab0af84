"""How much airspace one operator may hold at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

from app.airspace.geodesy import LocalPlane
from app.airspace.intent import Intent
from app.airspace.volumes import Circle, Volume
from app.services.errors import Rejected
from app.store.database import Transaction
from app.store.flights import intents, quota_use
from app.store.reservations import locks

# A flight that is only moved in time may come out a little larger.
_SAME_SIZE = 1.01


@dataclass(frozen=True)
class Quota:
    most_flights: int | None = None
    most_km2_h: float | None = None

    def check(self, tx: Transaction, proposals: Sequence[Intent]) -> None:
        """In the transaction that reserves them. Raises Rejected.

        It never stands in the way of an emergency, a change of state or a replan in the air.
        """
        asked = [intent for intent in proposals if not _is_exempt(intent)]
        if not asked or not (self.most_flights or self.most_km2_h):
            return
        operator = asked[0].operator
        if self._asks_for_more(tx, asked):
            locks.lock_task(tx, f"quota {operator}")
            used = quota_use.of_operator(tx, operator)
            flights = len(used.keys() | {intent.id for intent in asked})
            if self.most_flights and flights > max(self.most_flights, len(used)):
                raise _exceeded(f"An operator may hold {self.most_flights} flights at once.")
            if self.most_km2_h:
                self._check_size(tx, used, asked, self.most_km2_h)

    @staticmethod
    def _asks_for_more(tx: Transaction, asked: Sequence[Intent]) -> bool:
        if any(intent.version == 1 for intent in asked):
            return True
        before = intents.get_many(tx, [intent.id for intent in asked])
        return sum(map(km2_h, asked)) > _SAME_SIZE * sum(map(km2_h, before))

    @staticmethod
    def _check_size(
        tx: Transaction, used: dict[UUID, float | None], asked: Sequence[Intent], most: float
    ) -> None:
        unknown = intents.get_many(tx, [key for key, size in used.items() if size is None])
        found = {(intent.id, intent.version): km2_h(intent) for intent in unknown}
        quota_use.note(tx, found)
        sizes = used | {key: size for (key, _), size in found.items()}
        sizes |= {intent.id: km2_h(intent) for intent in asked}
        if (total := sum(filter(None, sizes.values()))) > most:
            raise _exceeded(
                f"Your flights would hold {total:.4g} square kilometre hours of airspace, and an "
                f"operator may hold {most:g}."
            )


def km2_h(intent: Intent) -> float:
    """Each planned volume's area times its duration, summed."""
    volumes = intent.reservation.volumes
    centre = volumes[0].outline.centre
    plane = LocalPlane(centre.lat, centre.lng)
    return sum(_area_m2(v, plane) * (v.end_s - v.start_s) for v in volumes) / 1e6 / 3600


def _area_m2(volume: Volume, plane: LocalPlane) -> float:
    outline = volume.outline
    return math.pi * outline.radius_m**2 if isinstance(outline, Circle) else outline.on(plane).area


def _is_exempt(intent: Intent) -> bool:
    return intent.state.off_nominal or bool(intent.metrics.get("airborne"))


def _exceeded(cause: str) -> Rejected:
    return Rejected("quota_exceeded", f"{cause} End or shorten some, or wait until they are over.")

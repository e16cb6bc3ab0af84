"""Finding flights by name, and where those that are under way have reported themselves."""

from collections.abc import Callable, Sequence
from uuid import UUID

from app.airspace.instants import to_rfc3339
from app.airspace.intent import Intent, State
from app.airspace.lifecycle import Life, Rules
from app.airspace.lifecycle.tracking import PositionReport, Tracking
from app.formats.volume4d import Json
from app.services.callers import Caller
from app.store.database import Store, Transaction
from app.store.flights import intents, positions, watch
from app.store.flights.watch import Summary
from app.store.reservations.search import reading

_KEPT_S = 30


def summary_json(flight: Summary) -> Json:
    return {
        "id": flight.id,
        "version": flight.version,
        "state": flight.state,
        "operator": flight.operator,
        "name": flight.name,
        "start": to_rfc3339(flight.start_s),
        "end": to_rfc3339(flight.end_s),
        "updated_at": to_rfc3339(flight.updated_s),
    }


class Traffic:
    def __init__(self, store: Store, rules: Rules, clock: Callable[[], float]) -> None:
        self._store, self._rules, self._clock = store, rules, clock
        # Screens ask every few seconds, and a flight's plan is many times the rest to read.
        self._plans: dict[tuple[UUID, int], tuple[Intent, float]] = {}

    def find(
        self,
        caller: Caller,
        operator: str | None,
        states: Sequence[State],
        text: str | None,
        whole_name: bool,
        before: int | None,
        limit: int,
    ) -> Json:
        operator = caller.readable_operator(operator)
        with reading(self._store) as tx:
            found, cursor = watch.named(tx, operator, states, text, whole_name, before, limit)
        return {"flights": list(map(summary_json, found)), "next_cursor": cursor}

    def under_way(self, caller: Caller, operator: str | None, ids: Sequence[UUID]) -> Json:
        operator, now_s = caller.readable_operator(operator), self._clock()
        with reading(self._store) as tx:
            flights = watch.under_way(tx, operator, ids)
            known = positions.tracking_of(tx, [flight.id for flight in flights])
            tracked = [(flight, known.get(flight.id, Tracking())) for flight in flights]
            plans = self._plans_of(tx, [f for f, tracking in tracked if not tracking.in_the_air])
        rows = [
            summary_json(flight)
            | {
                "airborne": flight.id not in plans
                or Life(plans[flight.id], tracking, self._rules).is_airborne(now_s),
                "link_lost": tracking.link_lost,
                "deviation": tracking.deviation,
                "position": tracking.latest and _position_json(tracking.latest, now_s),
            }
            for flight, tracking in tracked
        ]
        return {"time": to_rfc3339(now_s), "flights": rows}

    def _plans_of(self, tx: Transaction, flights: Sequence[Summary]) -> dict[UUID, Intent]:
        now_s, kept = self._clock(), self._plans
        plans = {f.id: kept[f.id, f.version][0] for f in flights if (f.id, f.version) in kept}
        if missing := [flight.id for flight in flights if flight.id not in plans]:
            plans |= {intent.id: intent for intent in intents.get_many(tx, missing)}
        # Replaced, never changed, because other threads read it.
        self._plans = {key: entry for key, entry in kept.items() if entry[1] > now_s - _KEPT_S} | {
            (intent.id, intent.version): (intent, now_s) for intent in plans.values()
        }
        return plans


def _position_json(report: PositionReport, now_s: float) -> Json:
    return {
        "lat": report.point.lat,
        "lng": report.point.lng,
        "alt_m": report.point.alt_m,
        "time": to_rfc3339(report.measured_s),
        "age_s": round(max(now_s - report.measured_s, 0), 1),
        "speed_mps": report.speed_mps,
        "track_deg": report.track_deg,
        "on_ground": report.on_ground,
    }

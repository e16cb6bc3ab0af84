"""The demo's pilots. They activate, report and land; now and then one strays or falls silent."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import httpx
import numpy as np

from app.airspace.geodesy import WGS84
from app.airspace.instants import from_rfc3339, to_rfc3339
from app.airspace.trajectory import Trajectory
from app.cli.finding import INTENTS

Send = Callable[..., httpx.Response]
_REPORT_S = 3
_NOTICE_S = 10
_FIRST_MISHAP_S, _BETWEEN_MISHAPS_S = 45, 120


@dataclass(frozen=True)
class Mishap:
    """The aircraft swings `aside_m` off its track and back, or with none, says nothing."""

    lasts_s: float
    aside_m: float | None = None


# The last is away for longer than F3548 allows, and so becomes Contingent.
_MISHAPS = (Mishap(50, 200), Mishap(40), Mishap(50, 200), Mishap(40), Mishap(120, 400))


class Pilots:
    def __init__(self, send: Send, began_s: float) -> None:
        self._send = send
        self._plans: dict[str, Trajectory] = {}
        self._mishaps = cycle(_MISHAPS)
        self._next_mishap_s = began_s + _FIRST_MISHAP_S
        self._unlucky: tuple[str, Mishap, float] | None = None

    def fly_for_ever(self) -> None:
        while True:
            began_s = time.time()
            self.fly()
            time.sleep(max(began_s + _REPORT_S - time.time(), 0))

    def fly(self) -> None:
        """Does once what each pilot has to do now."""
        now_s = time.time()
        soon = {"start": to_rfc3339(now_s), "end": to_rfc3339(now_s + _NOTICE_S), "kind": "intent"}
        due = self._send("GET", "/v1/reservations", params=soon).json()["features"]
        areas = {f["properties"]["id"] for f in due if f["properties"]["part"] == "volume"}
        for feature in due:
            self._prepare(feature)
        flying = [flight["id"] for flight in self._send("GET", "/v1/traffic").json()["flights"]]
        self._plans = {key: self._plans[key] for key in flying if key in self._plans}
        if now_s >= self._next_mishap_s:
            self._choose_mishap(now_s)
        for intent_id in flying:
            if intent_id in self._plans:
                self._report(intent_id)
            elif intent_id not in areas:
                # It was in the air when the demo last stopped.
                self._send("DELETE", f"{INTENTS}/{intent_id}")

    def _prepare(self, feature: dict[str, Any]) -> None:
        flight = feature["properties"]
        path, plan = f"{INTENTS}/{flight['id']}", None
        if flight["part"] == "track":
            lng, lat, alt_m = np.array(feature["geometry"]["coordinates"]).T
            times_s = from_rfc3339(flight["start"]) + np.array(flight["times_s"])
            plan = Trajectory(lat, lng, alt_m, times_s)
        if flight["state"] == "Accepted":
            answer = self._send("POST", f"{path}/state", json={"state": "Activated"})
            if answer.is_success and (points := answer.json()["trajectory"]):
                # A late activation moves the flight.
                rows = [(p["lat"], p["lng"], p["alt_m"], from_rfc3339(p["time"])) for p in points]
                plan = Trajectory(*np.array(rows).T)
            elif answer.status_code == 409:
                self._send("DELETE", path)
        if plan:
            self._plans[flight["id"]] = plan

    def _choose_mishap(self, now_s: float) -> None:
        under_way = [key for key, plan in self._plans.items() if plan.start_s + 30 < now_s]
        if under_way:
            longest = max(under_way, key=lambda key: self._plans[key].end_s)
            self._unlucky = longest, next(self._mishaps), now_s
            self._next_mishap_s = now_s + _BETWEEN_MISHAPS_S

    def _report(self, intent_id: str) -> None:
        now_s, plan, path = time.time(), self._plans[intent_id], f"{INTENTS}/{intent_id}"
        aside_m = 0.0
        if self._unlucky and self._unlucky[0] == intent_id:
            _, mishap, began_s = self._unlucky
            if (share := (now_s - began_s) / mishap.lasts_s) < 1:
                if mishap.aside_m is None:
                    return
                aside_m = mishap.aside_m * math.sin(math.pi * share)
        self._send("POST", f"{path}/positions", json=_position(plan, now_s, aside_m))
        if now_s >= plan.end_s:
            self._send("DELETE", path)


def _position(plan: Trajectory, now_s: float, aside_m: float) -> dict[str, Any]:
    here, next_second = plan.position_at(now_s), plan.position_at(now_s + 1)
    track_deg, _, speed_mps = WGS84.inv(here.lng, here.lat, next_second.lng, next_second.lat)
    lng, lat, _ = WGS84.fwd(here.lng, here.lat, track_deg + 90, aside_m)
    return {
        "lat": lat,
        "lng": lng,
        "alt_m": here.alt_m,
        "time": to_rfc3339(now_s),
        "speed_mps": speed_mps,
        "track_deg": round(track_deg) % 360 if speed_mps > 1 else None,
        "on_ground": not plan.start_s < now_s < plan.end_s,
    }

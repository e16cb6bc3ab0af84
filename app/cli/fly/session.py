"""One flight from before its take-off to its end, whatever the link and the server do."""

import queue
import time
from typing import Any

from app.airspace.geodesy import Point, distance_m
from app.airspace.instants import from_rfc3339
from app.cli.fly.display import Display
from app.cli.fly.link import FRESH_S, Fix, Link
from app.cli.fly.mission import Mission
from app.cli.fly.service import Refused, Service, Unavailable
from app.cli.fly.transport import Transport

_PAUSE_S = 0.05
_REFRESH_S = 5.0
_REPLAN_S = 10.0
_RECONNECT_S = 10.0
# How long an aircraft must be down before its flight is ended.
_DISARMED_S, _STILL_ARMED_S = 2.0, 30.0
_AT_A_POINT_M, _OVERSTAY_S = 30.0, 120.0
_KEYS = "Type u and Enter to upload the flight's mission, or r to replan and upload."


class Session:
    def __init__(
        self,
        flight: dict[str, Any],
        link: Link,
        service: Service,
        typed: "queue.SimpleQueue[str]",
        upload: bool,
    ) -> None:
        self._flight, self._link, self._service, self._typed = flight, link, service, typed
        self._display = Display(link)
        self._mission = Mission(link, service, self._display, upload)
        self._now_s = self._refreshed_s = self._reset_s = time.time()
        # One that is taken up again after its arrival time, the command having stopped, has flown.
        arrival = flight["trajectory"][-1]["time"] if flight["trajectory"] else flight["end"]
        self._flown = self._is_active() and self._now_s > from_rfc3339(arrival)
        self._down_s: float | None = None
        self._reported_s = 0.0
        self._connected = self._replan_wanted = self._route_is_new = False

    def run(self) -> bool:
        """True once the aircraft has landed and the flight is ended."""
        self._display.now_s, due_s = self._now_s, 0.0
        self._display.note(f"Listening on {self._link.transport.address}. {_KEYS}")
        while self._flight["state"] != "Ended":
            self._now_s = self._display.now_s = time.time()
            self._link.poll(self._now_s)
            self._mission.advance(self._now_s)
            self._read_keys()
            if self._now_s >= due_s or self._replan_wanted:
                due_s = max(due_s + 1, self._now_s + 0.5)
                self._each_second()
            time.sleep(_PAUSE_S)
        landed = self._flown and self._down_s is not None
        if landed:
            self._display.note("The aircraft is down, and the flight is ended.", "flight ended")
        else:
            text = "The flight has been ended, and holds no airspace."
            self._display.note(text, "flight ENDED, no airspace held", urgent=True)
        return landed

    def _read_keys(self) -> None:
        while not self._typed.empty():
            if (key := self._typed.get()) == "u":
                self._mission.wanted, self._route_is_new = True, False
            elif key == "r":
                self._replan_wanted = True
            else:
                self._display.note(_KEYS)

    def _each_second(self) -> None:
        heard = self._watch_link()
        on_ground = self._link.on_ground(self._now_s)
        self._flown = self._flown or on_ground is False
        self._down_s = (self._down_s or self._now_s) if on_ground else None
        if not self._flown and self._flight["state"] == "Accepted":
            self._count_down()
        try:
            self._talk_to_the_server(heard, on_ground)
        except Unavailable as error:
            text = f"The server does not answer ({error}). Trying again: keep to the route."
            self._display.alert("server", text, "no server, keep to the route")
        except Refused as refusal:
            self._display.alert("refusal", f"The server refused: {refusal}", refusal.code)
            self._refreshed_s = 0.0

    def _talk_to_the_server(self, heard: bool, on_ground: bool | None) -> None:
        if self._now_s - self._refreshed_s >= _REFRESH_S:
            self._take(self._service.call("GET"))
        if self._flight["state"] == "Accepted" and (self._flown or self._waits_in_its_mission()):
            self._activate()
        fix = self._link.fresh_fix(self._now_s)
        if fix and fix.heard_s > self._reported_s and (self._flown or self._is_active()):
            self._report(fix, on_ground)
        if fix and self._has_landed(fix):
            self._take(self._service.call("DELETE"))
            return
        if self._replan_wanted:
            self._replan()
        if heard:
            self._mission.attend(self._now_s, self._flown)
        self._offer()

    def _is_active(self) -> bool:
        return self._flight["state"] not in ("Accepted", "Ended")

    def _watch_link(self) -> bool:
        link, silent_s = self._link, self._now_s - self._link.heard_s
        if link.other_systems:
            others = ", ".join(map(str, sorted(link.other_systems)))
            text = f"Following system {link.system}, not {others}. To choose, give --system."
            self._display.once(text, "other aircraft on this link")
        if silent_s > FRESH_S:
            self._lost(link.transport)
            return False
        if not self._connected:
            self._connected = True
            self._display.forget("status")
            name = link.autopilot or "an unknown autopilot"
            self._display.note(f"Connected to system {link.system}, {name}.", "connected")
        self._display.clear("link", "The aircraft is heard again.")
        if link.fresh_fix(self._now_s):
            self._display.clear("fix", "Positions are back.")
        elif self._flown:
            self._display.alert("fix", "The aircraft sends no position.", "no position")
        return True

    def _lost(self, transport: Transport) -> None:
        why = f" ({transport.fault})" if transport.fault else ""
        if self._connected:
            text = f"The aircraft is not heard{why}. Its airspace stays held."
            self._display.alert("link", text, "link lost")
        else:
            self._display.status(f"Waiting for an aircraft on {transport.address}{why}.")
        # A connection whose other end has vanished never says so.
        if self._now_s - max(self._reset_s, self._link.heard_s) > _RECONNECT_S:
            self._reset_s = self._now_s
            transport.reset()

    def _count_down(self) -> None:
        if not (self._connected and (window := self._flight["takeoff_window"])):
            return
        start_s, end_s = (from_rfc3339(window[edge]) - self._now_s for edge in ("start", "end"))
        due_s = from_rfc3339(self._flight["trajectory"][0]["time"]) - self._now_s
        due_s -= self._mission.start_early_s
        if start_s > 0:
            text = f"Take off in {_clock(due_s)}. The window opens in {_clock(start_s)}."
            self._display.status(text, f"take off in {_clock(due_s)}", 30 if start_s > 60 else 10)
        elif end_s > 0:
            best = f"best in {_clock(due_s)}" if due_s >= 1 else "now"
            text = f"The window is open for {_clock(end_s)}: take off {best}."
            self._display.status(text, f"take off {best}")
        else:
            text = "The take-off window has passed. Type r to look for a new one before you go."
            self._display.alert("window", text, "window passed, do not take off", 30)

    def _waits_in_its_mission(self) -> bool:
        """A flight that begins with a wait on the ground is under way before it lifts off."""
        points = self._flight["trajectory"][:2]
        if not (self._link.armed and points and _path(points[:1]) == _path(points[1:])):
            return False
        return self._now_s >= from_rfc3339(points[0]["time"])

    def _activate(self) -> None:
        known = self._flight["warnings"]
        try:
            self._take(self._service.call("POST", "/state", json={"state": "Activated"}))
        except Refused as refusal:
            text = f"The flight cannot be activated, so land: {refusal}"
            self._display.alert("activation", text, "NOT activated, land")
            return
        self._display.note("The flight is activated.", "activated")
        for warning in self._flight["warnings"]:
            if warning not in known:
                self._display.note(f"warning: {warning}")

    def _report(self, fix: Fix, on_ground: bool | None) -> None:
        """Without a time, so that this computer's clock does not matter."""
        position = {
            "lat": fix.lat,
            "lng": fix.lng,
            "alt_m": fix.amsl_m,
            "altitude_reference": "AMSL",
            "speed_mps": fix.speed_mps,
            "track_deg": fix.track_deg,
            "on_ground": on_ground,
        }
        try:
            answer = self._service.call("POST", "/positions", json=position)
        except Refused as refusal:
            self._display.alert("position", f"A position was refused: {refusal}", refusal.code)
            return
        self._reported_s = fix.heard_s
        self._display.clear("server", "The server answers again.")
        if answer["version"] != self._flight["version"]:
            self._take(self._service.call("GET"))
        if not answer["conforming"]:
            ways = ", ".join(answer["outside"]).replace("_", " ")
            text = f"{answer['summary']} The flight is {answer['state']}."
            self._display.alert("outside", text, f"OUTSIDE: {ways}", 3)
        elif not on_ground:
            self._display.clear("outside", "Back inside the reservation.")
            margin = answer["margin"]
            short = "margin {horizontal_m:.0f} m, {vertical_m:.0f} m up, {time_s:.0f} s"
            self._display.status(answer["summary"], margin and short.format(**margin))

    def _take(self, flight: dict[str, Any]) -> None:
        self._display.clear("server", "The server answers again.")
        if _path(flight["trajectory"]) != _path(self._flight["trajectory"]):
            self._route_is_new = True
        self._flight, self._refreshed_s = flight, self._now_s

    def _replan(self) -> None:
        self._replan_wanted = False
        try:
            answer = self._service.call("POST", "/replan", json={"apply": True}, timeout=_REPLAN_S)
        except (Refused, Unavailable) as error:
            self._display.note(f"There is no new route: {error}", "replan FAILED", urgent=True)
            return
        self._take(answer["intent"])
        self._display.note("The new route is reserved.", "replanned")
        self._mission.wanted, self._route_is_new = True, False

    def _offer(self) -> None:
        if self._route_is_new:
            text = "The flight has a new route. Type u and Enter to upload its mission."
            self._display.alert("route", text, "NEW ROUTE, upload it", 5)
        if conflicts := self._flight["conflicts"]:
            first = conflicts[0]["name"] or "another flight or a zone"
            text = f"The route is in conflict with {first}. Type r and Enter to go round it."
            self._display.alert("conflict", text, "CONFLICT on the route")
        else:
            self._display.clear("conflict", "The route is clear again.")

    def _has_landed(self, fix: Fix) -> bool:
        if not self._flown or self._down_s is None or self._is_at_a_stop(fix):
            return False
        down_s, points = self._now_s - self._down_s, self._flight["trajectory"]
        if not self._link.armed:
            return down_s >= _DISARMED_S
        self._display.status("The aircraft is on the ground. Disarm it to end the flight.")
        return down_s >= _STILL_ARMED_S and bool(points) and _is_at(points[-1], fix)

    def _is_at_a_stop(self, fix: Fix) -> bool:
        """Whether the flight is to go up from here again, or was not long ago."""
        points = self._flight["trajectory"]
        for before, point, after in zip(points, points[1:], points[2:], strict=False):
            lowest = before["alt_m"] >= point["alt_m"] < after["alt_m"]
            if lowest and _is_at(point, fix) and _is_at(after, fix):
                left_s = from_rfc3339(point["time"])
                nearer_s = (left_s + from_rfc3339(points[-1]["time"])) / 2
                # At a pad that is also the last, a late landing is the final one.
                until_s = nearer_s if _is_at(points[-1], fix) else left_s + _OVERSTAY_S
                if self._now_s < until_s:
                    self._display.status("The aircraft is at a stop. The flight goes on.")
                    return True
        return False


def _is_at(point: dict[str, Any], fix: Fix) -> bool:
    return distance_m(Point(point["lat"], point["lng"]), Point(fix.lat, fix.lng)) <= _AT_A_POINT_M


def _path(points: list[dict[str, Any]]) -> list[tuple[float, float, float]]:
    """Without its times, which a mission does not hold."""
    return [(round(p["lat"], 6), round(p["lng"], 6), round(p["alt_m"], 1)) for p in points]


def _clock(span_s: float) -> str:
    minutes, seconds = divmod(max(round(span_s), 0), 60)
    return f"{minutes}:{seconds:02}"

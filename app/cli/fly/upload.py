"""Sending a mission to an aircraft, one item at a time as it asks for them."""

import math
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from app.cli.fly.link import Link

_RESEND_S, _GIVE_UP_S = 1.5, 12.0
_MOST_INT32 = 2**31 - 1


class Upload:
    """Of an exported `.plan`. `done` turns true, or `fault` says why it will not."""

    def __init__(self, link: Link, plan: dict[str, Any], in_flight: bool, now_s: float) -> None:
        mission = plan["mission"]
        self._link, self._in_flight = link, in_flight
        self._items = [(i["frame"], i["command"], i["params"]) for i in mission["items"]]
        self._first = 0
        if link.autopilot == "ardupilot":
            # Its item 0 is home, which it sets by itself.
            home = [0, 0, 0, 0, *mission["plannedHomePosition"]]
            self._items.insert(0, (mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_CMD_NAV_WAYPOINT, home))
            self._first = 1
        self._asked: int | None = None
        self._accepted = self.done = False
        self.fault: str | None = None
        self._progress_s, self._sent_s = now_s, -math.inf
        link.mission_replies.clear()

    def advance(self, now_s: float) -> None:
        while self._link.mission_replies and not (self.done or self.fault):
            self._take(self._link.mission_replies.popleft(), now_s)
        if self.done or self.fault:
            return
        if now_s - self._progress_s > _GIVE_UP_S:
            self.fault = (
                "it has the new mission, but did not confirm that it is at its first item"
                if self._accepted
                else "it stopped answering, and may hold a part of the mission"
            )
        elif now_s - self._sent_s > _RESEND_S:
            self._send(now_s)

    def _take(self, reply: Any, now_s: float) -> None:
        kind, mav = reply.get_type(), self._link.mav
        if kind == "MISSION_CURRENT":
            # In flight, the first items may be over before the next report.
            began = reply.seq == self._first or (self._in_flight and reply.seq <= self._first + 4)
            self.done = self._accepted and began
            return
        ours = reply.target_system == mav.srcSystem and reply.target_component == mav.srcComponent
        if not ours or reply.mission_type != mavlink.MAV_MISSION_TYPE_MISSION or self._accepted:
            return
        if kind != "MISSION_ACK":
            if reply.seq < len(self._items):
                self._progress_s = self._progress_s if reply.seq == self._asked else now_s
                self._asked = reply.seq
                self._send(now_s)
        elif reply.type == mavlink.MAV_MISSION_ACCEPTED:
            if self._asked == len(self._items) - 1:
                self._accepted, self._progress_s = True, now_s
                self._link.mission_replies.clear()
                self._send(now_s)
        elif reply.type != mavlink.MAV_MISSION_INVALID_SEQUENCE:
            result = mavlink.enums["MAV_MISSION_RESULT"].get(reply.type)
            at = "" if self._asked is None else f" at command {self._items[self._asked][1]}"
            self.fault = f"it answered {result.name if result else reply.type}{at}"

    def _send(self, now_s: float) -> None:
        self._sent_s, mav, target = now_s, self._link.mav, self._link.target
        if self._accepted:
            # An autopilot would go on from the number that it had reached in the old mission.
            mav.mission_set_current_send(*target, self._first)
        elif self._asked is None:
            mav.mission_count_send(*target, len(self._items))
        else:
            frame, command, params = self._items[self._asked]
            # ArduPilot refuses NaN in most places.
            unset = 0 if self._link.autopilot == "ardupilot" else math.nan
            *first, x, y, z = (unset if value is None else value for value in params)
            scale = 1 if frame == mavlink.MAV_FRAME_MISSION else 1e7
            place = _whole(x * scale), _whole(y * scale), z
            mav.mission_item_int_send(*target, self._asked, frame, command, 0, 1, *first, *place)


def _whole(value: float) -> int:
    return _MOST_INT32 if math.isnan(value) else max(min(round(value), _MOST_INT32), -_MOST_INT32)

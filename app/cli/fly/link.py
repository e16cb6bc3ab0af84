"""What an aircraft says over MAVLink. Nothing here arms it, steers it or changes its mode."""

import math
import struct
from collections import deque
from dataclasses import dataclass
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from app.cli.fly.transport import Transport

_AUTOPILOTS = {mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: "ardupilot", mavlink.MAV_AUTOPILOT_PX4: "px4"}
_MISSION_REPLIES = {"MISSION_REQUEST", "MISSION_REQUEST_INT", "MISSION_ACK", "MISSION_CURRENT"}
_STREAMS = (mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE)
_STREAM_INTERVAL_US = 500_000
_SPARE_SYSTEM = 254
FRESH_S = 3.0
_MOST_READS = 200
_TEXT_LENGTH = 50
# For an autopilot that does not say whether it has landed.
_ALOFT_M, _MOVING_MPS = 2.0, 3.0


@dataclass(frozen=True, slots=True)
class Fix:
    lat: float
    lng: float
    amsl_m: float
    above_home_m: float
    speed_mps: float
    track_deg: float
    heard_s: float


class Link:
    """Follows the given system, or else the first autopilot that it hears."""

    def __init__(self, transport: Transport, system: int | None) -> None:
        self.transport, self.system = transport, system
        self.component: int | None = None
        self.autopilot: str | None = None
        self.armed = self.fixed_wing = False
        self.fix: Fix | None = None
        self.heard_s = -math.inf
        self.other_systems: set[int] = set()
        self.parameters: dict[str, float] = {}
        self.mission_replies: deque[Any] = deque(maxlen=100)
        self._landed_state, self._landed_heard_s = mavlink.MAV_LANDED_STATE_UNDEFINED, -math.inf
        self._beat_s = self._asked_s = -math.inf
        # As a companion and not as a ground station, whose heartbeat would hold off a failsafe.
        self.mav = mavlink.MAVLink(transport, system or _SPARE_SYSTEM, mavlink.MAV_COMP_ID_USER1)
        self.mav.robust_parsing = True

    @property
    def target(self) -> tuple[int, int]:
        assert self.system and self.component
        return self.system, self.component

    def poll(self, now_s: float) -> None:
        for _ in range(_MOST_READS):
            if not (data := self.transport.read()):
                break
            for message in self.mav.parse_buffer(data) or ():
                self._take(message, now_s)
        if now_s - self._beat_s >= 1:
            self._beat_s = now_s
            kind = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID
            self.mav.heartbeat_send(*kind, 0, 0, mavlink.MAV_STATE_ACTIVE)
        silent = not self.fresh_fix(now_s) or now_s - self._landed_heard_s > FRESH_S
        if self.component and silent and now_s - self._asked_s > 2 * FRESH_S:
            self._asked_s = now_s
            for stream in _STREAMS:
                asked = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, 0, stream, _STREAM_INTERVAL_US
                self.mav.command_long_send(*self.target, *asked, 0, 0, 0, 0, 0)

    def fresh_fix(self, now_s: float) -> Fix | None:
        return self.fix if self.fix and now_s - self.fix.heard_s <= FRESH_S else None

    def on_ground(self, now_s: float) -> bool | None:
        """None when that is not known."""
        if self._landed_state and now_s - self._landed_heard_s <= FRESH_S:
            return bool(self._landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND)
        if not (fix := self.fresh_fix(now_s)) or now_s - self.heard_s > FRESH_S:
            return None
        if self.armed:
            return False if abs(fix.above_home_m) > _ALOFT_M else None
        return True if fix.speed_mps < _MOVING_MPS else None

    def ask_for(self, parameter: str) -> None:
        self.mav.param_request_read_send(*self.target, parameter.encode(), -1)

    def show(self, text: str, urgent: bool) -> None:
        """On the ground station, which the autopilot passes it on to."""
        severity = mavlink.MAV_SEVERITY_CRITICAL if urgent else mavlink.MAV_SEVERITY_INFO
        line = f"Hexlane: {text}".encode("ascii", "replace")[:_TEXT_LENGTH]
        self.mav.statustext_send(severity, line)

    def _take(self, message: Any, now_s: float) -> None:
        kind, source = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        if kind == "HEARTBEAT" and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
            self._take_heartbeat(message, source, now_s)
        if source != (self.system, self.component):
            return
        if kind == "GLOBAL_POSITION_INT":
            self.fix = _fix(message, now_s) or self.fix
        elif kind == "EXTENDED_SYS_STATE":
            self._landed_state, self._landed_heard_s = message.landed_state, now_s
        elif kind == "PARAM_VALUE":
            value = message.param_value
            if self.autopilot == "px4" and message.param_type == mavlink.MAV_PARAM_TYPE_INT32:
                # PX4 puts an integer's own bytes in the place of the float's.
                [value] = struct.unpack("<i", struct.pack("<f", value))
            self.parameters[message.param_id] = value
        elif kind in _MISSION_REPLIES:
            self.mission_replies.append(message)

    def _take_heartbeat(self, message: Any, source: tuple[int, int], now_s: float) -> None:
        if message.type == mavlink.MAV_TYPE_GCS or not all(source):
            return
        if self.component is None and self.system in (None, source[0]):
            self.system, self.component = source
            # Ground stations show only the texts that come from the aircraft's own system.
            self.mav.srcSystem = self.system
        if source == (self.system, self.component):
            self.heard_s, self.autopilot = now_s, _AUTOPILOTS.get(message.autopilot)
            self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
            self.fixed_wing = message.type == mavlink.MAV_TYPE_FIXED_WING
        elif source[0] != self.system:
            self.other_systems.add(source[0])


def _fix(message: Any, now_s: float) -> Fix | None:
    """An autopilot that has no position yet sends zeros."""
    lat, lng = message.lat / 1e7, message.lon / 1e7
    if not (lat or lng) or abs(lat) > 90 or abs(lng) > 180:
        return None
    north_mps, east_mps = message.vx / 100, message.vy / 100
    track_deg = round(math.degrees(math.atan2(east_mps, north_mps)), 1) % 360
    heights_m = message.alt / 1000, message.relative_alt / 1000
    return Fix(lat, lng, *heights_m, math.hypot(north_mps, east_mps), track_deg, now_s)

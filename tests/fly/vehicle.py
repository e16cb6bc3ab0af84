"""An aircraft that speaks MAVLink on loopback and flies missions as its autopilot would.

It imports nothing of Hexlane's, so that it can disagree. Places are metres east and north of home,
as complex numbers, and heights are above sea level.
"""

import math
import socket
import struct

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.fly.airframes import DEFAULTS, Copter, Item, Plane

PX4_COMMANDS = {16, 17, 19, 20, 21, 22, 31, 93, 177, 178, 183, 189, 203, 205, 206, 211, 2000, 2001}
PX4_COMMANDS |= {2500, 2501}


class Vehicle:
    def __init__(self, autopilot, wing, home, port=None, wind=0j, **parameters):
        self.px4, self.wing, self.home = autopilot == "px4", wing, home
        self.parameters = DEFAULTS[autopilot, wing] | parameters
        self.body = (Plane if wing else Copter)(self.px4, self.parameters, home[2], wind)
        self.texts, self.heard, self.refusals = [], set(), []
        self.link_up, self.loses_every = True, 0
        self._streams, self._incoming, self._count = set(), [], 0
        self._time_s = self._told_s = self._sent = 0
        sine = math.sin(math.radians(home[0]))
        east_m = 6_378_137 / math.sqrt(1 - 0.00669438 * sine**2)
        self._north_m = math.radians(east_m * (1 - 0.00669438) / (1 - 0.00669438 * sine**2))
        self._east_m = math.radians(east_m * math.cos(math.radians(home[0])))
        self._mav = mavlink.MAVLink(self, 7, 1)
        self._socket = port and socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        if port:
            self._socket.setblocking(False)
            self._peer = "127.0.0.1", port

    def close(self):
        self._socket.close()

    @property
    def position(self):
        place = self.body.place
        lat, lng = place.imag / self._north_m, place.real / self._east_m
        return self.home[0] + lat, self.home[1] + lng, self.body.alt_m

    def load(self, rows):
        """Rows of a command and its seven parameters, without ArduPilot's home."""
        items = [
            Item(command, params[:4], self._place(*params[4:6]), params[6])
            for command, *params in ([value or 0 for value in row] for row in rows)
        ]
        self.refusals = list(self._px4_faults(items)) if self.px4 else []
        self.body.load([] if self.refusals else items)

    def advance(self, span_s):
        self.body.advance(span_s)
        self._time_s += span_s
        if self._socket:
            self._listen()
            if self._time_s - self._told_s >= 0.499:
                self._told_s = self._time_s
                self._tell()

    def write(self, data):
        self._sent += 1
        if self.link_up and not (self.loses_every and self._sent % self.loses_every == 0):
            self._socket.sendto(data, self._peer)

    def _place(self, lat, lng):
        return complex((lng - self.home[1]) * self._east_m, (lat - self.home[0]) * self._north_m)

    def _px4_faults(self, items):
        placed = [item for item in items if item.command in (16, 17, 21, 22)]
        if any(item.command not in PX4_COMMANDS for item in items):
            yield "unsupported command"
        if any(item.command == 22 for item in placed[1:]):
            yield "takeoff is not the first waypoint"
        if self.wing and placed[-1].command == 21:
            before, land = items[items.index(placed[-1]) - 1], placed[-1]
            slope = math.atan2(before.alt_m - land.alt_m, abs(land.place - before.place))
            if before.command != 16:
                yield "no approach waypoint before the landing"
            elif not 0 < math.degrees(slope) <= self.parameters["FW_LND_ANG"] + 0.1:
                yield "glide slope"

    def _tell(self):
        body, (lat, lng, alt_m) = self.body, self.position
        kind = mavlink.MAV_TYPE_FIXED_WING if self.wing else mavlink.MAV_TYPE_QUADROTOR
        self._mav.heartbeat_send(kind, 12 if self.px4 else 3, 128 * body.armed, 0, 4)
        self._mav.mission_current_send(body.current + (not self.px4))
        # ArduPilot sends these two only to one who has asked.
        if self.px4 or 33 in self._streams:
            place = round(lat * 1e7), round(lng * 1e7)
            heights = round(alt_m * 1e3), round((alt_m - self.home[2]) * 1e3)
            speeds = round(body.velocity.imag * 100), round(body.velocity.real * 100), 0
            self._mav.global_position_int_send(0, *place, *heights, *speeds, 65535)
        if self.px4 or 245 in self._streams:
            self._mav.extended_sys_state_send(0, 1 if body.landed else 2)

    def _listen(self):
        while True:
            try:
                data = self._socket.recv(4096)
            except OSError:
                return
            for message in self._mav.parse_buffer(data) if self.link_up else ():
                kind = message.get_type()
                self.heard.add(message.command if kind == "COMMAND_LONG" else kind)
                getattr(self, f"_on_{kind.lower()}", lambda _: None)(message)

    def _on_statustext(self, message):
        self.texts.append(message.text)

    def _on_command_long(self, message):
        if message.command == 511:
            self._streams.add(int(message.param1))

    def _on_param_request_read(self, message):
        if (value := self.parameters.get(message.param_id)) is None:
            return
        whole = self.px4 and isinstance(value, int) and message.param_id.startswith("MIS")
        value = struct.unpack("<f", struct.pack("<i", value))[0] if whole else value
        self._mav.param_value_send(message.param_id.encode(), value, 6 if whole else 9, 1, 0)

    def _on_mission_count(self, message):
        self._incoming, self._count = [], message.count
        self._mav.mission_request_int_send(message.get_srcSystem(), message.get_srcComponent(), 0)

    def _on_mission_item_int(self, item):
        sender = item.get_srcSystem(), item.get_srcComponent()
        first = [item.param1, item.param2, item.param3, item.param4]
        if not self.px4 and any(map(math.isnan, first[:3])):
            self._mav.mission_ack_send(*sender, mavlink.MAV_MISSION_INVALID_PARAM1)
            return
        if item.seq == len(self._incoming):
            self._incoming.append([item.command, *first, item.x / 1e7, item.y / 1e7, item.z])
            if len(self._incoming) == self._count:
                self.load(self._incoming[not self.px4 :])
        if len(self._incoming) < self._count:
            self._mav.mission_request_int_send(*sender, len(self._incoming))
        else:
            self._mav.mission_ack_send(*sender, mavlink.MAV_MISSION_ACCEPTED)

    def _on_mission_set_current(self, message):
        self.body.go_on_from(message.seq - (not self.px4))
        self._mav.mission_current_send(message.seq)

"""MAVLink mission items, which `.plan` and WPL files both hold, and the order they run in."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

from app.airspace.altitudes import AltitudeReference
from app.airspace.volumes import LatLng
from app.formats.routes.options import RouteOptions, left_open
from app.formats.text import UnreadableFile

MAX_ITEMS = 32_767
_MOST_STEPS = 100_000


class Command(IntEnum):
    WAYPOINT = 16
    LOITER_UNLIMITED = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN_TO_LAUNCH = 20
    LAND = 21
    TAKEOFF = 22
    LOITER_TO_ALTITUDE = 31
    SPLINE_WAYPOINT = 82
    VTOL_TAKEOFF = 84
    VTOL_LAND = 85
    DELAY = 93
    PAYLOAD_PLACE = 94
    CHANGE_ALTITUDE = 113
    JUMP = 177
    CHANGE_SPEED = 178
    SET_HOME = 179
    LAND_START = 189
    TAG = 600
    JUMP_TO_TAG = 601
    VTOL_TRANSITION = 3000


class Frame(IntEnum):
    GLOBAL = 0
    MISSION = 2
    ABOVE_HOME = 3


class SpeedType(IntEnum):
    AIR = 0
    GROUND = 1
    CLIMB = 2
    DESCENT = 3


# Cameras, gimbals, the heading, servos, payloads, and conditions that delay only those.
PAYLOAD_COMMANDS = {
    *(80, 112, 114, 115, 181, 182, 183, 184, 187, 211, 215, 216, 260, *range(195, 199)),
    *(*range(200, 207), 214, 220, *range(521, 535), 1000, 1001, *range(2000, 2011)),
    *(*range(2500, 2512), 42600),
}
# Labels, and the starts of other ways to land.
MARKERS = {188, 189, 191, 600}
# With the engine's, a gate's and the fences' commands.
PATH_NEUTRAL = PAYLOAD_COMMANDS | MARKERS | {199, 207, 223, 4501, *range(5000, 5006), 5100}
# Follow, orbit, arc, guided and scripted flight, mode changes: the path is not in the file.
PATH_UNKNOWN = {
    *(23, 24, 25, 30, *range(32, 37), 81, 83, 92, 176, 186, 190, 192, 213, 252, 262),
    *(30001, *range(31000, 31005), 42702, 42703),
}
LAST_NAVIGATION_COMMAND = 95
DESTINATIONS = {command for command in Command if command < LAST_NAVIGATION_COMMAND} - {
    Command.RETURN_TO_LAUNCH,
    Command.DELAY,
}
# Each global frame has a twin for integer coordinates, which files write in degrees all the same.
FRAME_REFERENCES = {
    **dict.fromkeys((0, 5), AltitudeReference.AMSL),
    **dict.fromkeys((3, 6), AltitudeReference.TAKEOFF),
    **dict.fromkeys((10, 11), AltitudeReference.AGL),
}


@dataclass(frozen=True, slots=True)
class Item:
    """`params` are MAVLink's seven, NaN where unset. `number` is what a jump refers to."""

    command: int
    frame: int
    params: tuple[float, ...]
    number: int | None = None
    line: int | None = None
    continues: bool = True

    def param(self, position: int) -> float:
        """Counted from 1, as in MAVLink; 0 where unset."""
        value = self.params[position - 1]
        return 0.0 if math.isnan(value) else value

    @property
    def place(self) -> LatLng | None:
        """None means wherever the aircraft is."""
        place = self.param(5), self.param(6)
        if place != (0, 0) and any(map(math.isnan, self.params[4:6])):
            raise self.refused("bad_position", "has only half a position")
        return None if place == (0, 0) else place

    def __str__(self) -> str:
        return "An item" if self.number is None else f"Item {self.number}"

    def refused(self, code: str, fault: str) -> UnreadableFile:
        return UnreadableFile(code, f"{self} {fault}.", self.line)


@dataclass(frozen=True)
class Mission:
    """The speeds are a ground station's estimates, for legs with no speed commanded."""

    items: Sequence[Item]
    home: LatLng | None = None
    home_amsl_m: float | None = None
    airframe: str | None = None
    px4: bool = False
    hover_speed_mps: float | None = None
    cruise_speed_mps: float | None = None
    ardupilot: bool = False


def in_flight_order(items: Sequence[Item], options: RouteOptions) -> Iterator[Item]:
    """The items other than jumps, as often as they are run."""
    jumps, index = _Jumps(items, options), 0
    for _ in range(_MOST_STEPS):
        if index >= len(items):
            return
        if items[index].command in (Command.JUMP, Command.JUMP_TO_TAG):
            index = jumps.follow(index)
        else:
            yield items[index]
            index += 1
    raise UnreadableFile("too_many_points", f"The jumps make more than {_MOST_STEPS} steps.")


class _Jumps:
    def __init__(self, items: Sequence[Item], options: RouteOptions) -> None:
        self._items, self._options = items, options
        # Backwards, so that the first of two equals is the one kept.
        backwards = list(enumerate(items))[::-1]
        self._numbered = {item.number: index for index, item in backwards}
        self._tagged = {int(i.param(1)): n for n, i in backwards if i.command == Command.TAG}
        self._taken: Counter[int] = Counter()
        self._finished: set[int] = set()
        self._since_last_count: set[int] = set()

    def follow(self, index: int) -> int:
        """The index of the item that runs after this jump."""
        item = self._items[index]
        repeats = int(item.param(2))
        if repeats < 0:
            return self._follow_endless(index)
        if repeats and index in self._finished and self._options.jump_counters is None:
            lack = f"{item} is a loop inside a loop, which autopilots count differently."
            advice = "keep (PX4, older ArduPilot) or reset (newer ArduPilot)"
            raise left_open("jump_counters", lack, advice, item.line)
        return self._count(index, repeats)

    def _follow_endless(self, index: int) -> int:
        item, target = self._items[index], self._target(index)
        if target > index:
            return target
        if self._options.repeats is not None:
            return self._count(index, self._options.repeats)
        if index in self._since_last_count:
            lack = f"{item} jumps back to {item.param(1):g} for ever: an endless loop."
            advice = "how often it jumps back before you move the mission on"
            raise left_open("repeats", lack, advice, item.line)
        self._since_last_count.add(index)
        return target

    def _count(self, index: int, repeats: int) -> int:
        if self._taken[index] < repeats:
            self._taken[index] += 1
            if self._options.jump_counters != "reset":
                self._since_last_count.clear()
            return self._target(index)
        self._finished.add(index)
        if self._options.jump_counters == "reset":
            self._taken[index] = 0
        return index + 1

    def _target(self, index: int) -> int:
        item = self._items[index]
        by_tag = item.command == Command.JUMP_TO_TAG
        target = (self._tagged if by_tag else self._numbered).get(int(item.param(1)))
        if target is None:
            kind = "tag" if by_tag else "item"
            raise item.refused("bad_jump", f"jumps to {kind} {item.param(1):g}, which is not there")
        return target

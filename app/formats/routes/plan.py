"""QGroundControl's `.plan`."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from app.formats.routes.autopilot import fly
from app.formats.routes.fence import check_fence
from app.formats.routes.firmware import Autopilot
from app.formats.routes.mavlink import MAX_ITEMS, Item, Mission
from app.formats.routes.members import listed, member
from app.formats.routes.path import Path, checked_place
from app.formats.routes.plan_patterns import landing_pattern, structure_scan
from app.formats.text import UnreadableFile, quoted, read_number

# MAVLink's MAV_AUTOPILOT and MAV_TYPE.
FIRMWARE_TYPES = {None: 0, Autopilot.ARDUPILOT: 3, Autopilot.PX4: 12}
FIXED_WING, QUADROTOR = 1, 2
_AIRFRAMES = {
    FIXED_WING: "fixed-wing",
    **dict.fromkeys((QUADROTOR, 3, 4, 13, 14, 15, 29, 35, 43), "multirotor"),
    **dict.fromkeys(range(19, 26), "vtol"),
}
_SURFACE_VEHICLES = (10, 11, 12)


def is_plan(document: Any) -> bool:
    return member(document, "mission") is not None or member(document, "items") is not None


def read_plan(document: Any, path: Path) -> None:
    # The older `.mission` files are the mission object alone.
    mission = member(document, "mission") or document
    vehicle = int(_optional(mission, "vehicleType") or 0)
    if vehicle in _SURFACE_VEHICLES and not path.options.airframe:
        raise UnreadableFile("no_route", "The plan is for a rover, a boat or a submarine.")
    entries = listed(member(mission, "items"), "mission.items")
    items = list(islice(_items(entries, path), MAX_ITEMS + 1))
    if len(items) > MAX_ITEMS:
        raise UnreadableFile("too_many_points", f"The plan has over {MAX_ITEMS} items.")
    if member(member(document, "rallyPoints"), "points"):
        path.warn("The plan has rally points, where a return may end. The route does not go there.")
    lat, lng, amsl_m = _home(member(mission, "plannedHomePosition"))
    flown = Mission(
        items,
        home=checked_place(lat, lng) if lat or lng else None,
        home_amsl_m=amsl_m,
        airframe=_AIRFRAMES.get(vehicle),
        px4=_optional(mission, "firmwareType") == FIRMWARE_TYPES[Autopilot.PX4],
        ardupilot=_optional(mission, "firmwareType") == FIRMWARE_TYPES[Autopilot.ARDUPILOT],
        hover_speed_mps=_optional(mission, "hoverSpeed"),
        cruise_speed_mps=_optional(mission, "cruiseSpeed"),
    )
    fly(flown, path)
    path.finish()
    check_fence(member(document, "geoFence"), path)


def _optional(holder: Any, name: str) -> float | None:
    value = member(holder, name)
    return None if value is None else read_number(value, name)


def _home(position: Any) -> list[float]:
    values = listed(member(position, "coordinate") or position or [], "plannedHomePosition")
    return [read_number(value or 0, "plannedHomePosition") for value in [*values, 0, 0, 0][:3]]


def _items(entries: list[Any], path: Path) -> Iterator[Item]:
    for position, entry in enumerate(entries, 1):
        what = f"Entry {position}"
        kind = str(member(entry, "complexItemType") or "")
        if not kind:
            yield _simple_item(entry, what)
        elif stored := member(member(entry, "TransectStyleComplexItem"), "Items"):
            for inner, nested in enumerate(listed(stored, f"{what}'s Items"), 1):
                yield _simple_item(nested, f"{what}.{inner}")
        elif kind.lower() in ("fwlandingpattern", "vtollandingpattern"):
            yield from landing_pattern(entry, what)
        elif kind.lower() == "structurescan":
            path.warn(
                f"{what} is a structure scan, which stores no waypoints. They are derived from "
                "its polygon and layers, entering at the first corner as QGroundControl does."
            )
            yield from structure_scan(entry, what)
        else:
            raise UnreadableFile(
                "no_stored_path",
                f"{what} is a {quoted(kind)} with no stored path. Save the plan again in a "
                "current QGroundControl, or send the waypoints as the vehicle holds them.",
            )


def _simple_item(entry: Any, what: str) -> Item:
    command = read_number(member(entry, "command"), f"{what}'s command")
    frame = read_number(member(entry, "frame"), f"{what}'s frame")
    # Older versions keep the position apart, and the oldest name each parameter.
    params = member(entry, "params") or [member(entry, f"param{n}") for n in range(1, 5)]
    params = listed(params, f"{what}'s params")
    if len(params) == 4:
        params = params + listed(member(entry, "coordinate") or [], f"{what}'s coordinate")
    if len(params) != 7:
        raise UnreadableFile("bad_value", f"{what} has {len(params)} params, not 7.")
    values = (
        math.nan if p is None else read_number(p, f"A param of {what.lower()}") for p in params
    )
    number = _optional(entry, "doJumpId")
    return Item(
        int(command),
        int(frame),
        tuple(values),
        None if number is None else int(number),
        continues=member(entry, "autoContinue") is not False,
    )

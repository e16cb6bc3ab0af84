"""Requests that begin at the test vehicle's home."""

from tests.harness import expect, stamp
from tests.route_files import HOME_AMSL_M, LAND, RTL, SPEED, UP, at, go, item, plan

TRIGGER = 206
WING = {"airframe": "fixed-wing", "cruise_speed_mps": 18, "min_speed_mps": 12}
WEST_WIND = {"speed_mps": 5, "from_deg": 270}


def place(east_m, north_m, up_m=0):
    return dict(zip(("lat", "lng"), at(east_m, north_m), strict=True), alt_m=HOME_AMSL_M + up_m)


def trip(east_m, north_m=0, **fields):
    return {
        "origin": place(0, 0),
        "destination": place(east_m, north_m),
        "altitude_range_m": {"min": HOME_AMSL_M + 30, "max": HOME_AMSL_M + 60},
        "altitude_reference": "AMSL",
        "departure_time": stamp(),
        "cruise_speed_mps": 12,
    } | fields


def delivery(east_m, **fields):
    stop = place(east_m, 0) | {"dwell_s": 15, "on_ground": True}
    return trip(0, 60, via=[stop], **fields)


def survey(http, lines, firmware, finish=RTL):
    ends = [(east, 20 * line) for line in range(lines) for east in (40, 120)[:: (-1) ** line]]
    first, *rest = (go(*end, 30) for end in ends)
    items = item(UP[0], alt_m=30), item(SPEED, 1, 8), first, item(TRIGGER, 15), *rest
    last = item(finish, to=ends[-1]) if finish == LAND else item(finish)
    file = plan(*items, item(TRIGGER, 0), last, firmwareType=firmware)
    parsed = expect(http.post("/v1/routes/parse", content=file), 200)
    del parsed["warnings"]
    return parsed | {"departure_time": stamp()}

"""The parts of a request that the options of a flight stand for. Each raises ValueError."""

from typing import Any

from app.cli.flight_options import height_range, instant, numbers

Fields = dict[str, Any]


def given(**values: Any) -> Fields:
    return {name: value for name, value in values.items() if value is not None}


def trip(
    origin: str | None,
    destination: str | None,
    via: list[str] | None,
    band: str | None,
    planner: str | None,
    height: str | None,
) -> Fields:
    if band and height:
        raise ValueError("Give either --height, above the ground, or --altitude-range-m.")
    place = "lat", "lng", "alt_m"
    stops = [numbers(stop, "--via", *place, "dwell_s", optional=2) for stop in via or ()]
    return given(
        origin=origin and numbers(origin, "--from", *place, optional=1),
        destination=destination and numbers(destination, "--to", *place, optional=1),
        via=stops or None,
        altitude_range_m=band and numbers(band, "--altitude-range-m", "min", "max"),
        height_range=height and height_range(height, "--height"),
        planner=planner,
    )


def timing(departure: str | None, arrival: str | None, max_delay_s: float | None) -> Fields:
    return given(
        departure_time=departure and instant(departure, "--at"),
        required_arrival_time=arrival and instant(arrival, "--arrive"),
        max_departure_delay_s=max_delay_s,
    )


def tolerances(
    horizontal_m: float | None, vertical_m: float | None, time_s: float | None, growth: float | None
) -> Fields:
    stated = given(
        horizontal_m=horizontal_m, vertical_m=vertical_m, time_s=time_s, time_growth=growth
    )
    return {"tolerances": stated} if stated else {}

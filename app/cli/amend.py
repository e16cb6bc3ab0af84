"""Changing a flight that has been filed."""

from typing import Annotated

import typer

from app.cli import flight_options as flight
from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url
from app.cli.finding import FlightName, flight_path
from app.cli.flag_names import flags_of
from app.cli.flight_request import Fields, given, timing, tolerances, trip
from app.cli.intents import print_intent

commands = typer.Typer()
# Each of these takes the place of the others.
_REPLACED = {
    "height_range": ("altitude_range_m", "altitude_reference"),
    "altitude_range_m": ("height_range",),
}


@commands.command()
def amend(
    context: typer.Context,
    intent_id: FlightName,
    origin: flight.Origin = None,
    destination: flight.Destination = None,
    via: flight.Via = None,
    height: flight.Height = None,
    altitude_range_m: flight.Range = None,
    planner: flight.Planner = None,
    departure: Annotated[str | None, flight.DEPARTURE] = None,
    arrival: flight.Arrival = None,
    max_departure_delay_s: flight.MaxDelay = None,
    cruise_speed_mps: flight.Speed = None,
    ground_elevation_m: flight.GroundElevation = None,
    name: flight.Name = None,
    authorisations: flight.Authorisations = None,
    fields: flight.Fields = None,
    horizontal_tolerance_m: flight.HorizontalTolerance = None,
    vertical_tolerance_m: flight.VerticalTolerance = None,
    time_tolerance_s: flight.TimeTolerance = None,
    time_growth: flight.TimeGrowth = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Change what you give, and plan the flight afresh. If that is refused, it stays as it was."""
    margins = tolerances(
        horizontal_tolerance_m, vertical_tolerance_m, time_tolerance_s, time_growth
    )
    with Client(url, token, as_json, flags_of(context)) as client:
        try:
            changes = trip(origin, destination, via, altitude_range_m, planner, height)
            changes |= timing(departure, arrival, max_departure_delay_s) | margins
            changes |= given(
                cruise_speed_mps=cruise_speed_mps,
                ground_elevation_m=ground_elevation_m,
                name=name,
                authorisations=authorisations,
            )
            if not (changes or fields):
                raise ValueError("Say what to change, for example with --at or --to.")
            path = flight_path(client, intent_id)
            filed = client.call("GET", path)
            request = _changed(filed["request"], changes)
            for assignment in fields or ():
                flight.set_field(request, assignment)
        except ValueError as error:
            client.fail("bad_option", str(error))
        version = {"If-Match": f'"{filed["version"]}"'}
        amended = client.call("PUT", path, "Planning", json=request, headers=version)
    print_intent(amended, as_json)
    client.warn(amended["warnings"])


def _changed(filed: Fields, changes: Fields) -> Fields:
    if "height_range" in changes and not filed.get("height_range"):
        # Their altitudes would be read as heights above the ground.
        places = [name for name in ("origin", "destination", "via") if filed.get(name)]
        if not changes.keys() >= set(places):
            raise ValueError(
                "This flight was filed with altitudes: give --altitude-range-m, "
                "or give its places again with --height."
            )
    dropped = {name for change in changes for name in _REPLACED.get(change, ())}
    request = {name: value for name, value in filed.items() if name not in dropped} | changes
    if "tolerances" in changes:
        request["tolerances"] = (filed.get("tolerances") or {}) | changes["tolerances"]
    return request

"""Filing a trip or a route file, or asking what filing it would answer."""

from pathlib import Path
from typing import Annotated
from uuid import uuid4

import typer

from app.cli import flight_options as flight
from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url
from app.cli.finding import INTENTS, flight_path
from app.cli.flag_names import flags_of
from app.cli.flight_request import Fields, given, timing, tolerances, trip
from app.cli.intents import print_intent

commands = typer.Typer()
_WHAT_IF = "what-if"


@commands.command(_WHAT_IF, help="Show what filing would answer now. Reserves nothing.")
@commands.command("file", help="Reserve airspace for a trip (--from, --to) or a route file.")
def file_flight(
    context: typer.Context,
    route_file: Annotated[Path | None, typer.Argument(help="A route file, or - for stdin.")] = None,
    origin: flight.Origin = None,
    destination: flight.Destination = None,
    via: flight.Via = None,
    altitude_range_m: flight.Range = None,
    planner: flight.Planner = None,
    departure: flight.Departure = "now",
    arrival: flight.Arrival = None,
    max_departure_delay_s: flight.MaxDelay = None,
    cruise_speed_mps: flight.Speed = None,
    altitude_reference: flight.Reference = None,
    takeoff_elevation_m: flight.TakeoffElevation = None,
    ground_elevation_m: flight.GroundElevation = None,
    airframe: flight.Airframe = None,
    name: flight.Name = None,
    authorisations: flight.Authorisations = None,
    fields: flight.Fields = None,
    route: flight.Route = None,
    home: flight.Home = None,
    altitude_m: flight.Altitude = None,
    finish: flight.Finish = None,
    return_altitude_m: flight.ReturnAltitude = None,
    repeats: flight.Repeats = None,
    jump_counters: flight.JumpCounters = None,
    loiter_s: flight.Loiter = None,
    loiter_radius_m: flight.LoiterRadius = None,
    tolerance_m: flight.Tolerance = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
    height: flight.Height = None,
    horizontal_tolerance_m: flight.HorizontalTolerance = None,
    vertical_tolerance_m: flight.VerticalTolerance = None,
    time_tolerance_s: flight.TimeTolerance = None,
    time_growth: flight.TimeGrowth = None,
    replaces: flight.Replaces = None,
    autopilot: flight.Autopilot = None,
    max_speed_mps: flight.MaxSpeed = None,
    wind: flight.Wind = None,
    return_speed_mps: flight.ReturnSpeed = None,
    circle_rate_dps: flight.CircleRate = None,
    field: flight.Columns = None,
) -> None:
    of_either = given(
        cruise_speed_mps=cruise_speed_mps,
        altitude_reference=altitude_reference and altitude_reference.upper(),
        takeoff_elevation_m=takeoff_elevation_m,
        ground_elevation_m=ground_elevation_m,
        airframe=airframe,
        autopilot=autopilot and autopilot.lower(),
        max_speed_mps=max_speed_mps,
    )
    of_a_file = given(
        route=route,
        home=home,
        altitude_m=altitude_m,
        finish=finish,
        return_altitude_m=return_altitude_m,
        return_speed_mps=return_speed_mps,
        circle_rate_dps=circle_rate_dps,
        field=field or None,
        repeats=repeats,
        jump_counters=jump_counters,
        loiter_s=loiter_s,
        loiter_radius_m=loiter_radius_m,
        tolerance_m=tolerance_m,
    )
    margins = tolerances(
        horizontal_tolerance_m, vertical_tolerance_m, time_tolerance_s, time_growth
    )
    with Client(url, token, as_json, flags_of(context)) as client:
        try:
            places = trip(origin, destination, via, altitude_range_m, planner, height)
            _check_kind(route_file, places, of_a_file)
            if replaces and context.info_name == _WHAT_IF:
                raise ValueError("--replaces is for hexlane file: a what-if changes no flight.")
            own = timing(departure, arrival, max_departure_delay_s) | margins
            own |= given(name=name, authorisations=authorisations)
            own |= given(wind=wind and flight.numbers(wind, "--wind", "speed_mps", "from_deg"))
            way = _parsed(client, route_file, of_either | of_a_file) if route_file else of_either
            request = way | places | own
            for assignment in fields or ():
                flight.set_field(request, assignment)
        except ValueError as error:
            client.fail("bad_option", str(error))
        if context.info_name == _WHAT_IF:
            answer = client.call("POST", "/v1/plans", "Planning", json=request)
        elif replaces:
            path, any_version = flight_path(client, replaces), {"If-Match": "*"}
            answer = client.call("PUT", path, "Planning", json=request, headers=any_version)
        else:
            # With a key, a request that is sent again cannot book twice.
            key = {"Idempotency-Key": str(uuid4())}
            answer = client.call("POST", INTENTS, "Planning", json=request, headers=key)
    print_intent(answer, as_json)
    client.warn(answer.get("warnings", ()))


def _check_kind(route_file: Path | None, places: Fields, of_a_file: Fields) -> None:
    if route_file:
        if places:
            options = "--from, --to, --via, --height, --altitude-range-m or --planner"
            raise ValueError(f"A route file takes no {options}.")
        return
    if of_a_file:
        raise ValueError(f"--{next(iter(of_a_file)).replace('_', '-')} needs a route file.")
    if not {"origin", "destination"} <= places.keys():
        raise ValueError("Give a route file, or --from and --to.")
    if not {"height_range", "altitude_range_m"} & places.keys():
        raise ValueError("Say how high above the ground it may cruise, such as --height 60-120.")


def _parsed(client: Client, route_file: Path, parameters: Fields) -> Fields:
    content = client.read_file(route_file)
    parsed: Fields = client.call(
        "POST", "/v1/routes/parse", "Reading the route", content=content, params=parameters
    )
    client.warn(parsed.pop("warnings"))
    return parsed

"""Filing a trip or a route file, or asking what filing it would answer."""

from pathlib import Path
from typing import Annotated, Any
from uuid import uuid4

import typer

from app.cli import flight_options as flight
from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url
from app.cli.intents import INTENTS, print_intent
from app.cli.output import warn

commands = typer.Typer()
_WHAT_IF = "what-if"
_PLACE = ("lat", "lng", "alt_m")
Fields = dict[str, Any]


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
) -> None:
    of_either = _given(
        cruise_speed_mps=cruise_speed_mps,
        altitude_reference=altitude_reference and altitude_reference.upper(),
        takeoff_elevation_m=takeoff_elevation_m,
        ground_elevation_m=ground_elevation_m,
        airframe=airframe,
    )
    of_a_file = _given(
        route=route,
        home=home,
        altitude_m=altitude_m,
        finish=finish,
        return_altitude_m=return_altitude_m,
        repeats=repeats,
        jump_counters=jump_counters,
        loiter_s=loiter_s,
        loiter_radius_m=loiter_radius_m,
        tolerance_m=tolerance_m,
    )
    with Client(url, token, as_json) as client:
        try:
            trip = _trip(origin, destination, via, altitude_range_m, planner)
            _check_kind(route_file, trip, of_a_file)
            own = _given(
                departure_time=flight.instant(departure, "--at"),
                required_arrival_time=arrival and flight.instant(arrival, "--arrive"),
                max_departure_delay_s=max_departure_delay_s,
                name=name,
                authorisations=authorisations,
            )
            way = _parsed(client, route_file, of_either | of_a_file) if route_file else of_either
            request = way | trip | own
            for assignment in fields or ():
                flight.set_field(request, assignment)
        except ValueError as error:
            client.fail("bad_option", str(error))
        if context.info_name == _WHAT_IF:
            answer = client.call("POST", "/v1/plans", "Planning", json=request)
        else:
            # With a key, a request that is sent again cannot book twice.
            key = {"Idempotency-Key": str(uuid4())}
            answer = client.call("POST", INTENTS, "Planning", json=request, headers=key)
        print_intent(answer, as_json)


def _given(**values: Any) -> Fields:
    return {name: value for name, value in values.items() if value is not None}


def _trip(
    origin: str | None,
    destination: str | None,
    via: list[str] | None,
    band: str | None,
    planner: str | None,
) -> Fields:
    stops = [flight.numbers(stop, "--via", *_PLACE, "dwell_s", optional=1) for stop in via or ()]
    return _given(
        origin=origin and flight.numbers(origin, "--from", *_PLACE),
        destination=destination and flight.numbers(destination, "--to", *_PLACE),
        via=stops or None,
        altitude_range_m=band and flight.numbers(band, "--altitude-range-m", "min", "max"),
        planner=planner,
    )


def _check_kind(route_file: Path | None, trip: Fields, of_a_file: Fields) -> None:
    if route_file and trip:
        raise ValueError(
            "A route file takes no --from, --to, --via, --altitude-range-m, --planner."
        )
    if not route_file and of_a_file:
        raise ValueError(f"--{next(iter(of_a_file)).replace('_', '-')} needs a route file.")
    if not (route_file or {"origin", "destination"} <= trip.keys()):
        raise ValueError("Give a route file, or --from and --to.")


def _parsed(client: Client, route_file: Path, parameters: Fields) -> Fields:
    content = client.read_file(route_file)
    parsed: Fields = client.call(
        "POST", "/v1/routes/parse", "Reading the route", content=content, params=parameters
    )
    warn(parsed.pop("warnings"))
    return parsed

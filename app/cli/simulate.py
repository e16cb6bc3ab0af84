"""Trying a running service with a city's traffic."""

import math
import time
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.batches import read_table
from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url
from app.cli.flight_options import Fields, instant, numbers, set_field
from app.cli.output import print_json, print_table, say, warn

commands = typer.Typer()
_ZURICH = "47.3769,8.5417,455"
_DEFAULT_LEAD_S = 3600
_DEFAULT_FLIGHTS, _DEFAULT_SPAN_S = 200, 1800


@commands.command()
def simulate(
    flights: Annotated[
        int, typer.Option(min=1, max=100_000, help="How many to file.")
    ] = _DEFAULT_FLIGHTS,
    centre: Annotated[
        str, typer.Option(metavar="LAT,LNG,GROUND", help="The city, and its ground in W84 metres.")
    ] = _ZURICH,
    radius_m: Annotated[int, typer.Option(min=500, max=50_000, help="The city's size.")] = 5_000,
    start: Annotated[str | None, typer.Option(help="The first departure. Default: in 1 h.")] = None,
    span_s: Annotated[
        int, typer.Option(min=1, max=86_400, help="They depart within this.")
    ] = _DEFAULT_SPAN_S,
    seed: Annotated[int, typer.Option(min=0, help="Decides the traffic and the weather.")] = 1,
    weather: Annotated[
        bool, typer.Option("--weather", help="Then close airspace for real, and let them replan.")
    ] = False,
    cover_percent: Annotated[int, typer.Option(min=1, max=50, help="Of the weather.")] = 8,
    wait_s: Annotated[int, typer.Option(min=0, help="The longest wait for the replans.")] = 300,
    concurrency: Annotated[int, typer.Option(min=1, max=64, help="Requests at once.")] = 1,
    keep: Annotated[bool, typer.Option("--keep", help="Leave it all in the service.")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
    demand: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="File this table's flights, in its order. It is a CSV as for `batch file`, "
            "whose start_s counts from --start.",
        ),
    ] = None,
    fields: Fields = None,
) -> None:
    """File seeded city traffic or a table of flights, and print acceptance, delay and replans."""
    from app.airspace.geodesy import Point
    from app.airspace.instants import from_rfc3339, to_rfc3339
    from app.cli.simulation.run import Simulation
    from app.cli.simulation.traffic import City, city_traffic

    with Client(url, token, as_json) as client:
        try:
            place = numbers(centre, "--centre", "lat", "lng", "alt_m")
            if not (abs(place["lat"]) <= 90 and abs(place["lng"]) <= 180):
                raise ValueError("--centre needs a latitude within ±90, a longitude within ±180.")
            start_s = from_rfc3339(instant(start, "--start")) if start else None
        except ValueError as error:
            client.fail("bad_option", str(error))
        city, start_s = City(Point(**place), radius_m), start_s or time.time() + _DEFAULT_LEAD_S
        if demand:
            if (flights, span_s) != (_DEFAULT_FLIGHTS, _DEFAULT_SPAN_S):
                warn(["--flights and --span-s are not used: the table gives the flights."])
            rows = read_table(client, demand, to_rfc3339(math.ceil(start_s)), fields or [])
            traffic, lines = [row.request for row in rows], [row.line for row in rows]
            start_s = min(from_rfc3339(body["departure_time"]) for body in traffic)
        else:
            traffic, lines = list(city_traffic(city, flights, start_s, span_s, seed)), None
            _set_fields(client, traffic, fields or [])
        simulation = Simulation(client, concurrency)
        try:
            replanning = {"auto_replan": True} if weather else {}
            report = simulation.file([body | replanning for body in traffic], lines)
            report["weather"] = None
            if weather:
                from app.cli.simulation.weather import moving_weather

                lasting_s = max(simulation.last_landing_s - start_s, 0)
                steps = moving_weather(city, start_s, lasting_s, seed, cover_percent / 100)
                report["weather"] = simulation.weather([body for _, body in steps], wait_s)
        finally:
            if not keep:
                simulation.clear()
    if as_json:
        print_json(report)
    else:
        _print_report(report)


def _set_fields(client: Client, traffic: list[dict[str, Any]], assignments: list[str]) -> None:
    try:
        for body, assignment in product(traffic, assignments):
            set_field(body, assignment)
    except ValueError as error:
        client.fail("bad_option", str(error))


def _print_report(report: dict[str, Any]) -> None:
    facts = {
        "Accepted": f"{report['accepted']} of {report['flights']} ({report['acceptance']:.1%})",
        "Refused": _counts(report["refused"]),
        "Found by": _counts(report["found_by"]),
        "Filed": f"{report['requests_per_s']:g} a second",
    }
    spreads = {"Delay, s": report["delay_s"], "Latency, ms": report["latency_ms"]}
    if weather := report["weather"]:
        facts |= {
            "Weather": f"{weather['steps']} steps, {weather['affected']} flights affected",
            "Replanned": f"{weather['replanned']} flights, {weather['replans']} times in all",
            "Last by": _counts(weather["planners"]),
            "No way found": str(weather["failed"]),
            "Still waiting": weather["pending"] and str(weather["pending"]),
            "Settled in": f"{weather['settled_s']:g} s",
        }
        spreads |= {
            "Delay after weather, s": weather["delay_s"],
            "Replan, ms": weather["replan_ms"],
        }
    print_table((), [fact for fact in facts.items() if fact[1]])
    say("")
    rows = [(name, *spread.values()) for name, spread in spreads.items() if spread]
    print_table(("", "Mean", "Median", "95%", "Most"), rows)


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name}: {count}" for name, count in counts.items())

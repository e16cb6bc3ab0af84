"""How well flights kept inside their airspace, and their tracks."""

import csv
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url
from app.cli.finding import FlightName, flight_path
from app.cli.output import print_json, print_table, say, warn

commands = typer.Typer()
_MOST_EXCURSIONS = 10
_COLUMNS = "time", "lat", "lng", "alt_m", "on_ground", "inside"


class Heights(StrEnum):
    W84 = "W84"
    AMSL = "AMSL"


@commands.command()
def conformance(
    flight: Annotated[
        str | None, typer.Argument(help="Its name or id. Leave out for all recent flights.")
    ] = None,
    operator: Annotated[str | None, typer.Option(help="Only this operator's flights.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Show how well a flight, or an operator's recent flights, kept inside their airspace."""
    with Client(url, token, as_json) as client:
        if flight is None:
            answer = client.call("GET", "/v1/conformance", params={"operator": operator})
        elif operator is None:
            answer = client.call("GET", f"{flight_path(client, flight)}/conformance")
        else:
            client.fail("bad_option", "Give a flight or --operator, not both.")
    if as_json:
        print_json(answer)
    elif flight is not None:
        _print_flight(answer)
    elif not answer["operators"]:
        say("No flight with positions has ended yet. Upload one with hexlane track --upload.")
    else:
        for standing in answer["operators"]:
            _print_operator(standing)


@commands.command()
def track(
    flight: FlightName,
    upload: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Its log, as CSV, GPX or JSON.")
    ] = None,
    altitude_reference: Annotated[
        Heights | None,
        typer.Option(case_sensitive=False, help="Of the log. By default AMSL for GPX, else W84."),
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Print a flight's positions as CSV, or upload them once it has ended."""
    with Client(url, token, as_json) as client:
        if altitude_reference and not upload:
            client.fail("bad_option", "--altitude-reference describes a file given with --upload.")
        path = f"{flight_path(client, flight)}/track"
        if upload:
            query, data = {"altitude_reference": altitude_reference}, client.read_file(upload)
            answer = client.call("PUT", path, "Uploading", params=query, content=data)
        else:
            answer = client.call("GET", path)
    if as_json:
        print_json(answer)
    elif upload:
        warn(w.replace("altitude_reference", "--altitude-reference") for w in answer["warnings"])
        _print_flight(answer["conformance"])
    else:
        table = csv.DictWriter(sys.stdout, _COLUMNS, extrasaction="ignore", lineterminator="\n")
        table.writeheader()
        table.writerows(answer["positions"])


def _print_flight(figures: dict[str, Any]) -> None:
    _print_figures(figures, ("Positions", figures["position_count"]))
    rows = [
        (e["start"], f"{e['duration_s']:.0f} s", f"{e['lat']:.5f},{e['lng']:.5f}")
        for e in figures["excursions"][:_MOST_EXCURSIONS]
    ]
    if rows:
        print_table(("Outside from", "For", "At"), rows)
    if more := figures["excursion_count"] - len(rows):
        say(f"and {more} more")


def _print_operator(figures: dict[str, Any]) -> None:
    flights = (
        f"{figures['flight_count']}, and {figures['untracked_flight_count']} without positions"
    )
    heading = ("Operator", figures["operator"]), ("Since", figures["start"]), ("Flights", flights)
    _print_figures(figures, *heading)
    if figures["reserves_too_much"]:
        say("For four weeks the flights have hardly ever been outside: smaller tolerances may do.")
    say("")


def _print_figures(figures: dict[str, Any], *heading: tuple[str, object]) -> None:
    rows = list(heading)
    if figures["inside_percent"] is None:
        print_table((), rows)
        say("There are too few positions in the air to judge by.")
        return
    excursions = f"{figures['excursion_count']} ({figures['excursions_per_hour']:g} an hour)"
    rows += [
        ("Flight time", f"{figures['flight_time_s'] / 60:.1f} min"),
        ("Inside", f"{figures['inside_percent']:g}%"),
        ("Excursions", f"{excursions}, the longest {figures['longest_excursion_s']:g} s"),
    ]
    if enough := figures["sufficient_tolerances"]:
        sizes = "{horizontal_m:g} m sideways, {vertical_m:g} m up or down, {time_s:g} s"
        rows.append(("Tolerances needed", sizes.format(**enough)))
    print_table((), rows)
    for line in figures["shortfalls"] or ["The limits of ASTM F3548 are kept."]:
        say(line)

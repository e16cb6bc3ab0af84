"""Asking for a new route."""

from typing import Annotated, Any

import typer

from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url
from app.cli.finding import FlightName, flight_path
from app.cli.flight_options import numbers
from app.cli.intents import print_intent
from app.cli.output import print_json, say

commands = typer.Typer()


@commands.command()
def replan(
    intent_id: FlightName,
    apply: Annotated[bool, typer.Option("--apply", help="Put the new route in force.")] = False,
    position: Annotated[
        str | None,
        typer.Option(metavar="LAT,LNG,ALT[,TRACK]", help="Where it is now: W84 metres, degrees."),
    ] = None,
    if_version: Annotated[
        int | None, typer.Option(min=1, help="Only if the flight is still at this version.")
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Propose a new route for a flight, or with --apply, change to it."""
    body: dict[str, Any] = {"apply": apply}
    headers = {"If-Match": f'"{if_version}"'} if if_version else {}
    with Client(url, token, as_json) as client:
        if position is not None:
            names = "lat", "lng", "alt_m", "track_deg"
            try:
                body["position"] = numbers(position, "--position", *names, optional=1)
            except ValueError as error:
                client.fail("bad_option", str(error))
        path = f"{flight_path(client, intent_id)}/replan"
        answer = client.call("POST", path, "Replanning", json=body, headers=headers)
    client.warn(answer["intent"].get("warnings", ()))
    if as_json:
        print_json(answer)
        return
    print_intent(answer["intent"], as_json=False)
    if reason := answer["intent"]["planner_reason"]:
        say(reason)
    say("The new route is in force." if apply else "Nothing was changed: add --apply to change it.")

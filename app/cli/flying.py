"""Commands for a flight that is under way: activating it, reporting it, and an emergency."""

from typing import Annotated, Any

import typer

from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url
from app.cli.finding import FlightName, flight_path, flight_title
from app.cli.flag_names import flags_of
from app.cli.flight_options import height_m, numbers
from app.cli.intents import print_intent
from app.cli.output import local_time, print_json, say

commands = typer.Typer()


@commands.command()
def activate(
    flight: FlightName, url: Url = DEFAULT_URL, token: Token = None, as_json: AsJson = False
) -> None:
    """Say that a flight is about to take off. Do not fly unless this succeeds."""
    with Client(url, token, as_json) as client:
        path = f"{flight_path(client, flight)}/state"
        intent = client.call("POST", path, "Activating", json={"state": "Activated"})
    print_intent(intent, as_json)
    client.warn(intent["warnings"])


@commands.command()
def emergency(
    flight: FlightName, url: Url = DEFAULT_URL, token: Token = None, as_json: AsJson = False
) -> None:
    """Declare that a flight cannot keep to its plan. This cannot be taken back."""
    with Client(url, token, as_json) as client:
        path = f"{flight_path(client, flight)}/state"
        intent = client.call("POST", path, json={"state": "Contingent"})
    if as_json:
        print_json(intent)
        return
    until = local_time(max(volume["time_end"]["value"] for volume in intent["off_nominal_volumes"]))
    say(f"{flight_title(intent)} is Contingent. The airspace round it is held until {until},")
    say("and for longer if it is still up. Keep reporting it, and end it once it is down.")
    if overlapped := len(intent["conflicts"]):
        say(f"That airspace overlaps {overlapped} other flights or zones: see hexlane show.")


@commands.command()
def report(
    context: typer.Context,
    flight: FlightName,
    position: Annotated[str, typer.Option(metavar="LAT,LNG[,ALT]", help="Where the aircraft is.")],
    height: Annotated[
        str | None, typer.Option(help="Above its take-off point, such as 80 or 260ft.")
    ] = None,
    on_ground: Annotated[
        bool, typer.Option("--on-ground", help="It has landed, or has not taken off yet.")
    ] = False,
    altitude_reference: Annotated[
        str | None, typer.Option(help="Of ALT: W84 (the default), AMSL, AGL or TAKEOFF.")
    ] = None,
    speed_mps: Annotated[float | None, typer.Option(help="Over the ground.")] = None,
    track_deg: Annotated[float | None, typer.Option(help="From true north.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Report where an aircraft is, and learn whether that is inside its airspace."""
    flags = flags_of(context) | dict.fromkeys(("lat", "lng"), "--position")
    with Client(url, token, as_json, flags) as client:
        try:
            body = _position(position, height, on_ground, altitude_reference)
        except ValueError as error:
            client.fail("bad_option", str(error))
        body |= {"on_ground": on_ground or None, "speed_mps": speed_mps, "track_deg": track_deg}
        answer = client.call("POST", f"{flight_path(client, flight)}/positions", json=body)
    client.warn(answer["warnings"])
    if as_json:
        print_json(answer)
    else:
        say(f"{answer['summary']} The flight is {answer['state']}.")


def _position(
    position: str, height: str | None, on_ground: bool, reference: str | None
) -> dict[str, Any]:
    place = numbers(position, "--position", "lat", "lng", "alt_m", optional=1)
    if "alt_m" in place:
        if height is not None:
            raise ValueError("Give either an altitude in --position, or --height.")
        return place | {"altitude_reference": (reference or "W84").upper()}
    if reference:
        raise ValueError("--altitude-reference needs an altitude in --position.")
    if height is None and not on_ground:
        raise ValueError("Give --height, --on-ground, or an altitude in --position.")
    return place | {"alt_m": height_m(height or "0", "--height"), "altitude_reference": "TAKEOFF"}

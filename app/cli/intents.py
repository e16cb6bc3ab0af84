"""Listing, showing, exporting and ending flights."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url, print_conflicts
from app.cli.finding import INTENTS as INTENTS
from app.cli.finding import LIVE_STATES, FlightName, flight_path
from app.cli.flight_options import FOOT_M
from app.cli.output import local_time, print_json, print_table, say, warn

commands = typer.Typer()
_PAGE = 100
_SUFFIX_FORMATS = {
    "waypoints": "wpl",
    "txt": "wpl",
    "json": "geojson",
    "kmz": "wpml",
    "csv": "litchi",
}


def print_intent(intent: dict[str, Any], as_json: bool) -> None:
    """A flight, or the answer to a what-if."""
    if as_json:
        print_json(intent)
        return
    path, metrics, window = intent["trajectory"], intent["metrics"], intent.get("takeoff_window")
    rows = {
        "Id": intent.get("id"),
        "Name": intent.get("name"),
        "State": intent.get("state", "Would be accepted; nothing is reserved"),
        "Departs": path and local_time(path[0]["time"]),
        "Take off": window and f"between {_clock(window['start'])} and {_clock(window['end'])}",
        "Arrives": path and local_time(path[-1]["time"]),
        "Delay": path and f"{metrics['departure_delay_s']:.0f} s at departure",
        "Flight": path and f"{metrics['distance_m']:.0f} m in {metrics['duration_s']:.0f} s",
        "Height": path and _height(path),
        "May stray": _tolerances(intent.get("tolerances")),
        "Airspace": f"held from {local_time(intent['start'])} to {local_time(intent['end'])}",
        "Planner": intent["planner"],
        "Authorisation": (intent.get("authorisation") or {}).get("number"),
    }
    print_table((), [row for row in rows.items() if row[1]])
    print_conflicts(intent.get("conflicts", []), "In conflict with")
    print_conflicts(intent["advisories"], "Passes through")


def _clock(time: str) -> str:
    return local_time(time).split()[1]


def _height(path: list[dict[str, Any]]) -> str:
    heights_m = [point.get("height_m") for point in path]
    if None in heights_m:
        top_m = max(point["alt_m"] for point in path)
        return f"up to {top_m - path[0]['alt_m']:.0f} m above its start, {top_m:.0f} m W84"
    top_m = max(filter(None, heights_m), default=0)
    return f"up to {top_m:.0f} m ({top_m / FOOT_M:.0f} ft) above the ground"


def _tolerances(tolerances: dict[str, float] | None) -> str | None:
    if not tolerances:
        return None
    words = "{horizontal_m:g} m sideways, {vertical_m:g} m up or down, {time_s:g} s early or late"
    growth = " plus {percent:g}% of the time flown" if tolerances["time_growth"] else ""
    return (words + growth).format(**tolerances, percent=100 * tolerances["time_growth"])


@commands.command("list")
def list_intents(
    state: Annotated[list[str] | None, typer.Option(help="Repeat for several.")] = None,
    ended: Annotated[bool, typer.Option("--all", help="Include those that have ended.")] = False,
    operator: Annotated[str | None, typer.Option(help="Needs the scope hexlane.read_all.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="At most this many.")] = _PAGE,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
    name: Annotated[str | None, typer.Option(help="Only those with this in their name.")] = None,
) -> None:
    """List flights, newest first."""
    states = [name.capitalize() for name in state or (() if ended else LIVE_STATES)]
    with Client(url, token, as_json) as client:
        listing = _pages(client, {"state": states, "operator": operator, "name": name}, limit)
    if as_json:
        print_json(listing)
    else:
        _print_list(listing["intents"])
        if listing["next_cursor"] is not None:
            warn(["There are more: raise --limit."])


def _pages(client: Client, query: dict[str, Any], limit: int) -> dict[str, Any]:
    found: list[dict[str, Any]] = []
    cursor = None
    while True:
        page_query = query | {"cursor": cursor, "limit": min(limit - len(found), _PAGE)}
        page = client.call("GET", INTENTS, "Listing", params=page_query)
        found, cursor = found + page["intents"], page["next_cursor"]
        if cursor is None or len(found) >= limit:
            return {"intents": found, "next_cursor": cursor}


def _departure(intent: dict[str, Any]) -> str:
    return local_time(intent["trajectory"][0]["time"] if intent["trajectory"] else intent["start"])


def _print_list(intents: list[dict[str, Any]]) -> None:
    rows = [
        (i["id"], i["state"] + "!" * bool(i["conflicts"]), _departure(i), i["name"])
        for i in intents
    ]
    if rows:
        print_table(("Id", "State", "Departs", "Name"), rows)
    else:
        say("No flights.")
    if any(intent["conflicts"] for intent in intents):
        say("! is in conflict: see hexlane show FLIGHT.")


@commands.command()
def show(
    intent_id: FlightName,
    points: Annotated[bool, typer.Option("--points", help="List the trajectory too.")] = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Show one flight."""
    with Client(url, token, as_json) as client:
        intent = client.call("GET", flight_path(client, intent_id))
    print_intent(intent, as_json)
    warn(intent.get("warnings", ()))
    if points and not as_json:
        rows = (
            (p["time"], f"{p['lat']:.6f}", f"{p['lng']:.6f}", f"{p['alt_m']:.1f}")
            for p in intent["trajectory"]
        )
        print_table(("Time", "Latitude", "Longitude", "W84 m"), rows)


@commands.command()
def export(
    intent_id: FlightName,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: stdout.")] = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            help="plan, wpl, wpml, litchi, kml or geojson. Default: by --output, or plan.",
        ),
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
    autopilot: Annotated[str | None, typer.Option(help="ardupilot or px4, for a mission.")] = None,
) -> None:
    """Write a flight's trajectory as a mission or a map file."""
    output = None if str(output) == "-" else output
    suffix = output.suffix.lower().lstrip(".") if output else ""
    file_format = (file_format or _SUFFIX_FORMATS.get(suffix, suffix) or "plan").lower()
    with Client(url, token, as_json, {"format": "--format", "autopilot": "--autopilot"}) as client:
        path = flight_path(client, intent_id)
        query = {"format": file_format, "autopilot": autopilot and autopilot.lower()}
        exported = client.send("GET", f"{path}/export", params=query)
        content = exported.content
        client.warn(json.loads(exported.headers.get("hexlane-warnings", "[]")))
        intent = client.call("GET", path)
        if intent["conflicts"]:
            warn(["The flight is in conflict: see hexlane show before you fly it."])
        if output is None:
            typer.echo(content, nl=False)
            return
        try:
            _write_whole(output, content)
        except OSError as error:
            client.fail("unwritable_file", f"{output}: {error.strerror}.")
    departure = intent["trajectory"][0]["time"]
    if as_json:
        print_json({"file": str(output), "format": file_format, "departure_time": departure})
    else:
        say(f"Wrote {output}. The flight departs at {departure}.")


def _write_whole(path: Path, content: bytes) -> None:
    """Half a mission would still load, so a file appears complete or not at all."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)
        return
    path = path.resolve()
    draft = path.with_name(f".{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@commands.command()
def end(
    intent_id: FlightName,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
    reason: Annotated[str | None, typer.Option(help="Why, for the record.")] = None,
) -> None:
    """End a flight and free its airspace. Do this only once the aircraft is down."""
    with Client(url, token, as_json) as client:
        intent = client.call("DELETE", flight_path(client, intent_id), params={"reason": reason})
    if as_json:
        print_json(intent)
    else:
        say(f"Ended {intent['id']}{f' ({name})' if (name := intent['name']) else ''}.")

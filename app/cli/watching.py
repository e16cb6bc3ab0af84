"""Commands for those who watch: one flight as it happens, and all that need attention."""

import json
import math
import time
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url
from app.cli.finding import INTENTS, FlightName, find_flight, flight_path, flight_title
from app.cli.output import local_time, print_json, say

commands = typer.Typer()
_POLL_S = 1
_STATE_CHANGED = "intent.state_changed"
_REASONS = {
    "contingent": "Contingent",
    "lost_link": "Lost link",
    "nonconforming": "Nonconforming",
    "conflict": "In conflict",
}
_EVENTS = {"rejected": "refused", "affected": "in conflict", "overlapping": "overlaps others"}
Entry = dict[str, Any]


@commands.command()
def watch(
    flight: FlightName,
    for_s: Annotated[float | None, typer.Option(min=0, help="Stop after this long.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Print a flight's history, then its events and positions as they come, until it ends."""
    until_s = time.monotonic() + (math.inf if for_s is None else for_s)
    with Client(url, token, as_json) as client:
        state = None
        for entry in _entries(client, find_flight(client, flight), until_s):
            if as_json:
                typer.echo(json.dumps(entry))
            elif entry["kind"] == "position":
                say(f"{local_time(entry['at'])}  {_position_text(entry)}")
            else:
                say(f"{local_time(entry['at'])}  {_event_text(entry, state)}")
                state = entry["detail"]["state"] if entry["kind"] == _STATE_CHANGED else state


def _entries(client: Client, intent_id: str, until_s: float) -> Iterator[Entry]:
    """Events, and between them each new position as an entry of the kind `position`."""
    cursor, printed, reported_at = None, 0, None
    while True:
        page = client.call("GET", f"{INTENTS}/{intent_id}/history", params={"cursor": cursor})
        events, printed = page["events"][printed:], len(page["events"])
        yield from events
        if page["next_cursor"] is not None:
            cursor, printed = page["next_cursor"], 0
            continue
        if any(event["kind"] == "intent.ended" for event in events):
            return
        for aircraft in client.call("GET", "/v1/traffic", params={"id": intent_id})["flights"]:
            if (position := aircraft["position"]) and position["time"] != reported_at:
                reported_at = position["time"]
                detail = position | {"deviation": aircraft["deviation"]}
                yield {"kind": "position", "at": reported_at, "detail": detail}
        if time.monotonic() >= until_s:
            return
        time.sleep(_POLL_S)


def _position_text(entry: Entry) -> str:
    at = entry["detail"]
    height = "on the ground" if at["on_ground"] else f"{at['alt_m']:.0f} m W84"
    return f"At {at['lat']:.5f},{at['lng']:.5f}, {height}. {at['deviation'] or ''}".rstrip()


def _event_text(event: Entry, state_before: str | None) -> str:
    detail, kind = event["detail"], event["kind"].partition(".")[2]
    name = detail["state"] if event["kind"] == _STATE_CHANGED else _EVENTS.get(kind, kind)
    if name == state_before:
        return f"Still {name}; the airspace held round it has changed"
    cause = (
        detail.get("detail") or detail.get("cause") or (detail.get("by") and f"by {detail['by']}")
    )
    return name.replace("_", " ").capitalize() + (f": {cause}" if cause else "")


@commands.command()
def attention(
    operator: Annotated[str | None, typer.Option(help="Only this operator's flights.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """List the flights that need attention, the most urgent first."""
    with Client(url, token, as_json) as client:
        answer = client.call("GET", "/v1/attention", params={"operator": operator})
    if as_json:
        print_json(answer)
        return
    for trouble in answer["flights"]:
        _print_trouble(trouble)
    if not answer["flights"]:
        say("No flight needs attention.")


@commands.command()
def acknowledge(
    flight: FlightName, url: Url = DEFAULT_URL, token: Token = None, as_json: AsJson = False
) -> None:
    """Tell every other screen that you have seen what is wrong with a flight."""
    with Client(url, token, as_json) as client:
        trouble = client.call("POST", f"{flight_path(client, flight)}/acknowledgement")
    (print_json if as_json else _print_trouble)(trouble)


def _print_trouble(trouble: Entry) -> None:
    reason, since = _REASONS[trouble["reason"]], local_time(trouble["since"])
    say(f"{reason} since {since}: {flight_title(trouble)} of {trouble['operator']}")
    say(f"  {trouble['problem']}")
    say(f"  {trouble['advice']}")
    if seen := trouble["acknowledged"]:
        say(f"  Seen by {seen['by']} at {local_time(seen['at'])}.")

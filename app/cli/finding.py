"""Finding a flight by its name, its id or the start of its id."""

from contextlib import suppress
from typing import Annotated, Any
from uuid import UUID

import typer

from app.cli.client import Client
from app.cli.output import warn

INTENTS = "/v1/operational-intents"
LIVE_STATES = ("Accepted", "Activated", "Nonconforming", "Contingent")
FlightName = Annotated[
    str, typer.Argument(metavar="FLIGHT", help="Its name, its id, or the start of its id.")
]
_MOST_NAMED = 5


def find_flight(client: Client, flight: str | UUID) -> str:
    """The id of the one live flight that is meant, or else of the latest that has ended."""
    text = str(flight).strip()
    with suppress(ValueError):
        return str(UUID(text))
    if not text:
        client.fail("bad_option", "Give the flight's name, or the start of its id.")
    live = _search(client, text, whole_name=True, state=LIVE_STATES)
    if len(live) > 1:
        client.fail("ambiguous_flight", f"{text!r} could be {_listed(live)}. Give its id.")
    found = live or _search(client, text, whole_name=True)
    if not found:
        alike = _search(client, text)
        advice = f"Did you mean {_listed(alike)}?" if alike else "See hexlane list --all."
        client.fail("flight_not_found", f"You have no flight {text!r}. {advice}")
    if len(found) > 1:
        warn([f"Several flights that have ended match {text!r}: this is the latest."])
    return str(found[0]["id"])


def flight_path(client: Client, flight: str | UUID) -> str:
    return f"{INTENTS}/{find_flight(client, flight)}"


def flight_title(flight: dict[str, Any]) -> str:
    short_id = flight["id"][:8]
    return f"{flight['name']} ({short_id})" if flight["name"] else short_id


def _search(client: Client, text: str, **query: Any) -> list[dict[str, Any]]:
    query |= {"search": text, "limit": _MOST_NAMED + 1}
    return list(client.call("GET", "/v1/flights", params=query)["flights"])


def _listed(flights: list[dict[str, Any]]) -> str:
    more = ["others"] if len(flights) > _MOST_NAMED else []
    return " or ".join([*map(flight_title, flights[:_MOST_NAMED]), *more])

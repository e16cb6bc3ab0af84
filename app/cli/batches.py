"""Filing many flights from a table, and following a batch."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from uuid import UUID, uuid4

import typer

from app.cli import flight_options as flight
from app.cli.client import DEFAULT_URL, AsJson, Client, ExitCode, Token, Url
from app.cli.output import print_json, print_table, progress, say, warn
from app.planners.fleet.strategy import Strategy

if TYPE_CHECKING:
    from app.formats.flight_table import FlightRow

commands = typer.Typer()
_batch = typer.Typer(help="File many flights together.", no_args_is_help=True)
commands.add_typer(_batch, name="batch")

BATCHES = "/v1/batches"
Json = dict[str, Any]
BatchId = Annotated[UUID, typer.Argument(metavar="ID", help="The batch's id.")]
Wait = Annotated[bool, typer.Option(help="Follow the batch until it ends.")]
_POLL_S = 0.5


@_batch.command("file")
def file_batch(
    table: Annotated[Path, typer.Argument(help="A CSV with one trip in each row, or - for stdin.")],
    strategy: Annotated[Strategy, typer.Option(help="How to arrange them.")] = Strategy.JOINT,
    all_or_nothing: Annotated[
        bool, typer.Option("--all-or-nothing", help="File none unless all can be filed.")
    ] = False,
    departure: flight.Departure = "now",
    fields: flight.Fields = None,
    key: Annotated[
        str | None, typer.Option(help="An idempotency key: a repeat follows the first batch.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the request as JSON, and send nothing.")
    ] = False,
    wait: Wait = True,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """File the trips of a CSV as one batch. --at and --set fill in what a row leaves out."""
    with Client(url, token, as_json) as client:
        intents = [row.request for row in read_table(client, table, departure, fields or [])]
        body = {"strategy": strategy.value, "all_or_nothing": all_or_nothing, "intents": intents}
        if dry_run:
            print_json(body)
            return
        headers = {"Idempotency-Key": key or str(uuid4())}
        batch = client.call("POST", BATCHES, "Submitting", json=body, headers=headers)
        if wait and not as_json:
            say(f"Batch {batch['id']} goes on even if this command is stopped.", err=True)
        _report(client, batch, wait, [intent.get("name") for intent in intents])


@_batch.command()
def show(
    batch_id: BatchId,
    wait: Wait = False,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Show a batch's progress, or its results."""
    with Client(url, token, as_json) as client:
        _report(client, client.call("GET", f"{BATCHES}/{batch_id}"), wait, [])


@_batch.command()
def cancel(
    batch_id: BatchId, url: Url = DEFAULT_URL, token: Token = None, as_json: AsJson = False
) -> None:
    """Stop a batch. Flights that it has filed stay filed."""
    with Client(url, token, as_json) as client:
        _print(_ended(client, client.call("DELETE", f"{BATCHES}/{batch_id}")), as_json, [])


def read_table(
    client: Client, table: Path, departure: str, assignments: list[str]
) -> "list[FlightRow]":
    """The requests, checked here as far as can be, so that a fault is named by its line."""
    from pydantic import ValidationError

    from app.formats.flight_table import read_flight_table
    from app.formats.text import UnreadableFile, decode
    from app.services.errors import describe_errors
    from app.services.requests import IntentRequest

    warnings: list[str] = []
    try:
        defaults: Json = {"departure_time": flight.instant(departure, "--at")}
        for assignment in assignments:
            flight.set_field(defaults, assignment)
        text = decode(client.read_file(table), warnings)
        rows = read_flight_table(text, defaults, flight.instant)
    except ValueError as error:
        client.fail("bad_option", str(error))
    except UnreadableFile as error:
        client.fail(error.code, f"{table}: {error}")
    warn(warnings)
    for row in rows:
        try:
            IntentRequest.model_validate(row.request)
        except ValidationError as error:
            cause = describe_errors(error.errors())
            client.fail("invalid_request", f"{table}: Line {row.line}: {cause}")
    return rows


def _ended(client: Client, batch: Json) -> Json:
    with progress("Planning and filing") as advance:
        while batch["finished_at"] is None:
            steps = batch["progress"]
            advance(steps["planned"] + steps["accepted"] + steps["refused"], 2 * steps["total"])
            time.sleep(_POLL_S)
            batch = client.call("GET", f"{BATCHES}/{batch['id']}")
    return batch


def _report(client: Client, batch: Json, wait: bool, names: list[str | None]) -> None:
    batch = _ended(client, batch) if wait else batch
    _print(batch, client.as_json, names)
    statuses = [result["problem"]["status"] for result in batch["results"] if "problem" in result]
    if statuses:
        raise typer.Exit(min(map(ExitCode.of, statuses)))


def _print(batch: Json, as_json: bool, names: list[str | None]) -> None:
    if as_json:
        print_json(batch)
        return
    rows = [
        (index, *_cells(result, names[index] if names else None))
        for index, result in enumerate(batch["results"])
    ]
    if rows:
        print_table(("Index", "Name", "Id", "Outcome"), rows)
    steps = batch["progress"]
    counts = f"{steps['accepted']} of {steps['total']} accepted, {steps['refused']} refused"
    say(f"Batch {batch['id']} is {batch['status']}: {counts}.")


def _cells(result: Json, name: str | None) -> tuple[str | None, str | None, str]:
    if problem := result.get("problem"):
        later = (problem.get("suggestion") or {}).get("departure_time")
        advice = f" Try a departure at {later}." if later else ""
        return name, None, f"{problem['detail']}{advice} [{problem['code']}]"
    intent = result["intent"]
    start = intent["trajectory"][0]["time"] if intent["trajectory"] else intent["start"]
    late = f", arrives {intent['metrics']['delay_s']:.0f} s late" if intent["metrics"] else ""
    return intent["name"], intent["id"], f"Departs {start[:19]}Z{late}"

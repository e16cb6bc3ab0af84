"""Importing a zone file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url
from app.cli.output import print_json, print_table, say, warn

commands = typer.Typer()
_MOST_ROWS = 30


def _unstated(meaning: str) -> Any:
    return typer.Option(help=meaning, rich_help_panel="What the file leaves open")


@commands.command("import-zones")
def import_zones(
    file: Annotated[Path, typer.Argument(help="ED-269, ED-318, FAA or GeoJSON; - for stdin.")],
    source: Annotated[
        str | None, typer.Option(help="The feed that this replaces. Default: the file's name.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the changes.")] = False,
    skip_unreadable: Annotated[
        bool, typer.Option("--skip-unreadable", help="Import the zones that can be read.")
    ] = False,
    allow_empty: Annotated[
        bool, typer.Option("--allow-empty", help="Let a file with no zones lift the source.")
    ] = False,
    restriction: Annotated[
        str | None, _unstated("prohibited, authorisation_required or informational.")
    ] = None,
    altitude_reference: Annotated[str | None, _unstated("W84, AMSL or AGL.")] = None,
    altitude_unit: Annotated[str | None, _unstated("m or ft.")] = None,
    ground_elevation_m: Annotated[float | None, _unstated("Of level ground, AMSL.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Import no-fly zones, replacing those from the same source."""
    query = {
        "source": source or (None if str(file) == "-" else file.name),
        "dry_run": dry_run,
        "skip_unreadable": skip_unreadable,
        "allow_empty": allow_empty,
        "restriction": restriction,
        "altitude_reference": altitude_reference and altitude_reference.upper(),
        "altitude_unit": altitude_unit,
        "ground_elevation_m": ground_elevation_m,
    }
    with Client(url, token, as_json) as client:
        content = client.read_file(file)
        path = "/v1/constraints/import"
        answer = client.call("POST", path, "Importing zones", content=content, params=query)
    if as_json:
        print_json(answer)
    else:
        _print_changes(answer)


def _print_changes(answer: dict[str, Any]) -> None:
    warn(answer["warnings"])
    zones = [*answer["zones"], *(zone | {"status": "removed"} for zone in answer["removed"])]
    rows = [
        (zone["status"], zone["identifier"], zone["name"], zone.get("restriction"))
        for zone in zones
        if zone["status"] != "unchanged"
    ]
    if rows:
        print_table(("Change", "Identifier", "Name", "Restriction"), rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        say(f"and {len(rows) - _MOST_ROWS} more; --json lists them all")
    counts = ", ".join(f"{count} {status}" for status, count in answer["counts"].items())
    say(f"{answer['source']} ({answer['format']}): {counts}.")
    for intent_id in dict.fromkeys(affected["intent_id"] for affected in answer["affected"]):
        say(f"In conflict with these zones: flight {intent_id}")
    if answer["dry_run"]:
        say("This was a dry run: nothing has changed.")

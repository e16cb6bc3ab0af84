"""Importing a zone file."""

import hashlib
import io
import zipfile
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.client import DEFAULT_URL, AsJson, Client, ExitCode, Token, Url
from app.cli.output import print_json, print_table, progress, say, warn

commands = typer.Typer()
_MOST_ROWS = 30
_LONGEST_SOURCE = 180
_BESIDE_SHP = (".dbf", ".prj", ".cpg")


def _unstated(meaning: str) -> Any:
    return typer.Option(help=meaning, rich_help_panel="What the file leaves open")


@commands.command("import-zones")
def import_zones(
    file: Annotated[
        str,
        typer.Argument(
            help="A file or a URL: ED-269, ED-318, GeoJSON, KML, KMZ, Shapefile, GeoPackage, "
            "OpenAir, AIXM or a .plan. - is standard input."
        ),
    ],
    source: Annotated[
        str | None,
        typer.Option(help="The feed that this replaces. Default: the file's name or the URL."),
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
    allow_removals: Annotated[
        bool, typer.Option("--allow-removals", help="Let it lift much of the source.")
    ] = False,
    field: Annotated[
        list[str] | None, _unstated("What a field means, as upper_limit=TOP. May be repeated.")
    ] = None,
) -> None:
    """Import no-fly zones, replacing those from the same source."""
    place = str(file)
    query = {
        "source": source or _usual_source(place),
        "dry_run": dry_run,
        "skip_unreadable": skip_unreadable,
        "allow_empty": allow_empty,
        "allow_removals": allow_removals,
        "field": field,
        "restriction": restriction,
        "altitude_reference": altitude_reference and altitude_reference.upper(),
        "altitude_unit": altitude_unit,
        "ground_elevation_m": ground_elevation_m,
    }
    with Client(url, token, as_json) as client:
        content = _content(place, client)
        path = "/v1/constraints/import"
        answer = client.call("POST", path, "Importing zones", content=content, params=query)
    if as_json:
        print_json(answer)
    else:
        _print_changes(answer)


def _is_url(place: str) -> bool:
    return place.lower().startswith(("http://", "https://"))


def _usual_source(place: str) -> str | None:
    """Everyone may read a source's name, so a URL's password and query stay out of it."""
    if not _is_url(place):
        return None if place == "-" else Path(place).name
    address, _, query = place.partition("#")[0].partition("://")[2].partition("?")
    host, slash, path = address.partition("/")
    name = host.rpartition("@")[2] + slash + path
    if not query and len(name) <= _LONGEST_SOURCE:
        return name
    # One service has many layers, which only the query tells apart.
    return f"{name[:_LONGEST_SOURCE]}#{hashlib.sha256(f'{name}?{query}'.encode()).hexdigest()[:8]}"


def _content(place: str, client: Client) -> bytes:
    if _is_url(place):
        from app.cli.zone_download import DownloadFailed, download

        try:
            with progress("Fetching zones") as advance:
                return download(place, advance)
        except DownloadFailed as error:
            client.fail("download_failed", f"{error} Nothing was imported.", ExitCode.FAILED)
    path = Path(place)
    content = client.read_file(path)
    if path.suffix.lower() != ".shp":
        return content
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(path.name, content)
        for other in path.parent.iterdir():
            if other.stem.lower() == path.stem.lower() and other.suffix.lower() in _BESIDE_SHP:
                archive.writestr(other.name, client.read_file(other))
    return packed.getvalue()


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

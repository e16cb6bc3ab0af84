"""Listing, showing, lifting and exporting zones."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.client import DEFAULT_URL, AsJson, Client, Token, Url
from app.cli.output import print_json, print_table, say

commands = typer.Typer()
_zones = typer.Typer(help="List, show, lift and export no-fly zones.", no_args_is_help=True)
commands.add_typer(_zones, name="zones")

_PATH = "/v1/constraints"
_PAGE, _MOST_CHOICES, _MOST_VOLUMES = 200, 10, 20
_WHICH = "Its name, its identifier, or the start of its id."
Source = Annotated[str | None, typer.Option(help="Only the zones imported under this name.")]
Json = dict[str, Any]


class ExportFormat(StrEnum):
    GEOJSON = "geojson"
    ED_318 = "ed-318"


@_zones.command("list")
def list_zones(
    search: Annotated[str | None, typer.Argument(help="A part of a name or an identifier.")] = None,
    source: Source = None,
    limit: Annotated[int, typer.Option(min=1, help="The most to list.")] = 50,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """List zones, newest first."""
    with Client(url, token, as_json) as client:
        found, cursor = _listed(client, limit, source=source, search=search)
    if as_json:
        print_json({"constraints": found, "next_cursor": cursor})
    elif not found:
        say("No zone matches." if search or source else "There are no zones.")
    else:
        _print_zones(found)
        if cursor is not None:
            say("There are more: raise --limit, or search for a name.")


@_zones.command("sources")
def list_sources(url: Url = DEFAULT_URL, token: Token = None, as_json: AsJson = False) -> None:
    """List the feeds that zones were imported from."""
    with Client(url, token, as_json) as client:
        answer = client.call("GET", f"{_PATH}/sources")
    if as_json:
        print_json(answer)
    elif answer["sources"]:
        rows = [(s["source"], s["zones"], _time(s["updated_at"])) for s in answer["sources"]]
        print_table(("Source", "Zones", "Last changed"), rows)
    else:
        say("No zones have been imported.")


@_zones.command("show")
def show_zone(
    zone: Annotated[str, typer.Argument(help=_WHICH)],
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Show one zone: what it restricts, where, how high and when."""
    with Client(url, token, as_json) as client:
        found = _one(client, zone, exactly=False)
    if as_json:
        print_json(found)
        return
    rows = [(name.capitalize(), found[name]) for name in ("name", "id", "identifier", "source")]
    rows += [("Restriction", found["restriction"]), ("Heights", _heights(found))]
    rows += [("In force", _times(found)), ("Message", found["message"])]
    rows += [("Outline", _outline(volume)) for volume in found["volumes"][:_MOST_VOLUMES]]
    print_table((), [row for row in dict.fromkeys(rows) if row[1] is not None])
    if len(found["volumes"]) > _MOST_VOLUMES:
        say(f"and {len(found['volumes']) - _MOST_VOLUMES} more volumes; --json lists them all")


@_zones.command("lift")
def lift_zones(
    zone: Annotated[str | None, typer.Argument(help=_WHICH)] = None,
    source: Annotated[str | None, typer.Option(help="Lift every zone of this source.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Lift one zone, or all of a source. The airspace is open at once."""
    with Client(url, token, as_json) as client:
        if (zone is None) == (source is None):
            client.fail("bad_arguments", "Name one zone, or give --source, but not both.")
        if zone is None:
            client.send("DELETE", _PATH, params={"source": source})
            lifted, text = {"source": source}, f"Lifted every zone of {source}."
        else:
            found = _one(client, zone, exactly=True)
            guard = {"If-Match": f'"{found["version"]}"'}
            client.send("DELETE", f"{_PATH}/{found['id']}", headers=guard)
            lifted, text = {"id": found["id"], "name": found["name"]}, f"Lifted {found['name']}."
            if found["source"]:
                text += f" The next import of {found['source']} will bring it back."
    if as_json:
        print_json({"lifted": lifted})
    else:
        say(text)


@_zones.command("export")
def export_zones(
    kind: Annotated[
        ExportFormat, typer.Option("--format", case_sensitive=False, help="The file's format.")
    ] = ExportFormat.GEOJSON,
    source: Source = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: standard output.")
    ] = None,
    country: Annotated[
        str | None, typer.Option(help="ED-318's three-letter code of the state, such as CHE.")
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Write zones as GeoJSON or ED-318."""
    with Client(url, token, False) as client:
        if country and not (len(country) == 3 and country.isascii() and country.isalpha()):
            client.fail("bad_country", "--country takes three letters, such as CHE.")
        query = {"format": kind.value, "source": source, "country": country and country.upper()}
        content = client.send("GET", f"{_PATH}/export", "Exporting zones", params=query).content
        if output is None:
            typer.echo(content)
            return
        try:
            output.write_bytes(content)
        except OSError as error:
            client.fail("unwritable_file", f"{output}: {error.strerror}.")


def _listed(client: Client, most: int, **filters: str | None) -> tuple[list[Json], int | None]:
    found: list[Json] = []
    cursor = None
    while len(found) < most:
        query = {**filters, "cursor": cursor, "limit": min(most - len(found), _PAGE)}
        page = client.call("GET", _PATH, params=query)
        found += page["constraints"]
        if (cursor := page["next_cursor"]) is None:
            break
    return found, cursor


def _one(client: Client, wanted: str, exactly: bool) -> Json:
    """Unless `exactly`, a part of a name will do."""
    found, cursor = _listed(client, 5 * _PAGE, search=wanted)
    key = wanted.casefold()
    named = [z for z in found if key in (z["name"].casefold(), (z["identifier"] or "").casefold())]
    chosen = named or [z for z in found if len(key) >= 4 and z["id"].startswith(key)]
    chosen = chosen if chosen or exactly else found
    if not found:
        client.fail("constraint_not_found", f"No zone matches {wanted!r}.")
    if len(chosen) != 1 or cursor is not None:
        if not client.as_json:
            _print_zones((chosen or found)[:_MOST_CHOICES], err=True)
        client.fail("ambiguous_zone", f"{wanted!r} does not single out one zone. Give its id.")
    return chosen[0]


def _print_zones(zones: list[Json], err: bool = False) -> None:
    rows = [
        (z["id"], z["name"], z["identifier"], z["restriction"], _heights(z), _times(z), z["source"])
        for z in zones
    ]
    headers = ("Id", "Name", "Identifier", "Restriction", "Heights", "In force", "Source")
    print_table(headers, rows, err=err)


def _heights(zone: Json) -> str | None:
    if area := zone["area"]:
        lower_m, upper_m = area.get("lower_m"), area.get("upper_m")
        reference = area["altitude_reference"]
    elif extent := zone["extent"]:
        lower_m, upper_m, reference = extent["lower_amsl_m"], extent["upper_amsl_m"], "AMSL"
    else:
        return None
    if upper_m is None:
        return f"above {lower_m:.0f} m {reference}" if lower_m else "all heights"
    return f"{f'{lower_m:.0f}' if lower_m else 'ground'} to {upper_m:.0f} m {reference}"


def _times(zone: Json) -> str | None:
    if not (extent := zone["extent"]):
        return None
    sides = (("from", extent["start"]), ("until", extent["end"]))
    words = [f"{word} {_time(moment)}" for word, moment in sides if moment]
    if any("schedule" in volume for volume in zone["volumes"]):
        words.append("at set hours")
    return " ".join(words) or "always"


def _time(moment: str) -> str:
    return f"{moment[:10]} {moment[11:16]} UTC"


def _outline(volume: Json) -> str:
    if circle := volume["volume"].get("outline_circle"):
        centre, radius_m = circle["center"], circle["radius"]["value"]
        text = f"{radius_m:.0f} m round {centre['lat']:.5f},{centre['lng']:.5f}"
    else:
        corners = volume["volume"]["outline_polygon"]["vertices"]
        text = f"{len(corners)} corners from {corners[0]['lat']:.5f},{corners[0]['lng']:.5f}"
    hours = [
        f"{' '.join(each['days'])} {_clock(each['start_s'])} to {_clock(each['end_s'])} UTC"
        for each in volume.get("schedule", ())
    ]
    return "; ".join([text, *hours])


def _clock(seconds: float) -> str:
    days, minutes = divmod(round(seconds / 60), 24 * 60)
    shift = {0: "", -1: " the day before", 1: " the day after"}.get(days, f" {days} days after")
    return f"{minutes // 60:02}:{minutes % 60:02}{shift}"

"""Fetching terrain into the data folder."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.serving import DataDir, configured
from app.store.errors import SetupFailed

if TYPE_CHECKING:
    import httpx
    from rich.progress import Progress

    from app.services.elevation.tiles import Tile

commands = typer.Typer()
terrain = typer.Typer(help="The ground that flights are kept above.", no_args_is_help=True)
commands.add_typer(terrain, name="terrain")

_SOURCE = "https://copernicus-dem-{resolution_m}m.s3.amazonaws.com"
# The 30 m set leaves out a few countries and the sea; the 90 m set leaves out only the sea.
_RESOLUTIONS_M = (30, 90)
_MOST_TILES, _MOST_TILE_BYTES = 100, 200 * 2**20
# The licence prescribes these words.
_CREDIT = (
    "Copernicus DEM, © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018 provided "
    "under COPERNICUS by the European Union and ESA; all rights reserved"
)


# A southern latitude begins with a minus sign, and must not be taken for a flag.
@terrain.command(context_settings={"ignore_unknown_options": True})
def add(
    place: Annotated[str, typer.Argument(help="LAT,LNG, or an airport's ICAO or IATA code.")],
    radius_km: Annotated[float, typer.Option(min=0, max=500, help="How far round it.")] = 30,
    url: Annotated[
        str, typer.Option(help="A mirror. {resolution_m} stands for 30, or 90 where that has none.")
    ] = _SOURCE,
    data_dir: DataDir = None,
) -> None:
    """Fetch the open Copernicus 30 m tiles round a place. A running server uses them at once."""
    import httpx
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress

    from app.services.elevation import tiles

    with configured(data_dir) as settings:
        folder = settings.data_dir
        wanted = tiles.tiles_round(*_position(place), radius_km * 1000)
        if len(wanted) > _MOST_TILES:
            raise SetupFailed(f"that takes {len(wanted)} tiles, and {_MOST_TILES} is the most")
        missing = [tile for tile in wanted if not tile.path(folder).exists()]
        tiles.mosaic_path(folder).parent.mkdir(parents=True, exist_ok=True)
        columns = "{task.description}", BarColumn(), DownloadColumn()
        try:
            with (
                httpx.Client(timeout=60, follow_redirects=True) as http,
                Progress(*columns, console=Console(stderr=True)) as progress,
            ):
                absent = [tile for tile in missing if not _fetch(http, url, tile, folder, progress)]
            if len(absent) == len(wanted):
                raise SetupFailed(
                    f"{url} has no tile there: the place is at sea, or --url is wrong"
                )
            _account_for(absent, folder, sea="{resolution_m}" in url)
        finally:
            # Whatever arrived whole is used, even if a later tile failed.
            if any(tile.path(folder).exists() for tile in wanted):
                count = tiles.write_mosaic(folder)
        fetched = len(missing) - len(absent)
        typer.echo(f"Fetched {fetched} of {len(wanted)} tiles; {folder} now has {count}.")
        typer.echo(f"Source: {_CREDIT}.")
        if settings.terrain:
            typer.echo("Warning: HEXLANE_TERRAIN is set, so a server uses that instead.", err=True)


def _position(place: str) -> tuple[float, float]:
    import airportsdata

    code = place.strip().upper()
    if code.isalnum() and (
        found := airportsdata.load("IATA" if len(code) == 3 else "ICAO").get(code)
    ):
        return found["lat"], found["lon"]
    try:
        lat, lng = map(float, place.split(","))
    except ValueError:
        raise SetupFailed(f"{place!r} is neither LAT,LNG nor an airport's code") from None
    if not (abs(lat) <= 90 and abs(lng) <= 180):
        raise SetupFailed("the latitude must be within ±90, and the longitude within ±180")
    return lat, lng


def _fetch(http: "httpx.Client", url: str, tile: "Tile", folder: Path, bars: "Progress") -> bool:
    """False if the tile is not published. A tile gets its name only once it is whole."""
    import httpx

    from app.services.elevation.tiles import check_tile

    target = tile.path(folder)
    part = target.with_suffix(f".{os.getpid()}.part")
    for resolution_m in _RESOLUTIONS_M:
        base = url.replace("{resolution_m}", str(resolution_m)).rstrip("/")
        address = f"{base}/{tile.published_path(resolution_m)}"
        try:
            with http.stream("GET", address) as response:
                if response.status_code == httpx.codes.NOT_FOUND:
                    continue
                if not response.is_success:
                    raise ValueError(f"the server answered {response.status_code}")
                _save(response, part, bars, f"{tile.corner} at {resolution_m} m")
            check_tile(part, tile)
            part.replace(target)
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            raise SetupFailed(f"cannot fetch {address}: {error}") from error
        finally:
            part.unlink(missing_ok=True)
        if resolution_m != _RESOLUTIONS_M[0]:
            typer.echo(f"Warning: {tile.corner} is published only at {resolution_m} m.", err=True)
        return True
    return False


def _save(response: "httpx.Response", path: Path, bars: "Progress", label: str) -> None:
    task = bars.add_task(label, total=int(response.headers.get("content-length", 0)) or None)
    with path.open("wb") as file:
        for chunk in response.iter_bytes():
            bars.advance(task, file.write(chunk))
            if file.tell() > _MOST_TILE_BYTES:
                raise ValueError("it is larger than any tile")


def _account_for(absent: list["Tile"], folder: Path, sea: bool) -> None:
    """Only a source with both sets shows that a missing tile is sea."""
    from app.services.elevation.tiles import write_sea

    for tile in absent:
        if sea:
            write_sea(tile.path(folder), tile)
        meaning = "it is open sea, at 0 m" if sea else "its ground stays unknown"
        typer.echo(f"Warning: {tile.corner} is not published, so {meaning}.", err=True)

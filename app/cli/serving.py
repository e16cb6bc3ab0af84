"""Commands that run the service."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.store.errors import SetupFailed

if TYPE_CHECKING:
    from app.services.settings import Settings

commands = typer.Typer()
_NOT_ON_WINDOWS = "the server and its database commands need Linux or macOS: use WSL or the image"
DataDir = Annotated[
    Path | None,
    typer.Option(help="The private database's folder, unless HEXLANE_DATABASE_URL is set."),
]


@contextmanager
def configured(data_dir: Path | None) -> Iterator["Settings"]:
    """The settings; a failure to set up, here or in the block, becomes one line and exit code 1."""
    if sys.platform == "win32":
        typer.echo(f"hexlane: {_NOT_ON_WINDOWS}", err=True)
        raise typer.Exit(1)
    from app.server.serve import read_settings
    from app.services.settings import Settings

    try:
        settings = read_settings(Settings)
        yield settings.model_copy(update={"data_dir": data_dir or settings.data_dir})
    except SetupFailed as failure:
        typer.echo(f"hexlane: {failure}", err=True)
        raise typer.Exit(1) from failure


@commands.command()
def serve(
    host: str = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    data_dir: DataDir = None,
    workers: Annotated[int, typer.Option(min=1, max=64)] = 1,
) -> None:
    """Migrate the database and serve."""
    with configured(data_dir) as settings:
        from app.server import serve as server

        server.serve(settings, host, port, workers)


@commands.command()
def migrate(data_dir: DataDir = None) -> None:
    """Bring the database to this release's schema, without serving."""
    with configured(data_dir) as settings:
        from app.server.serve import migrated_database

        with migrated_database(settings):
            typer.echo("The database is up to date.")


@commands.command()
def openapi() -> None:
    """Print the operator API's OpenAPI document."""
    import json

    from app.server.factory import create_api

    typer.echo(json.dumps(create_api().openapi(), indent=1, sort_keys=True))

"""Commands that work on the database directly, with or without a server running."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from app.cli.serving import DataDir, configured
from app.store.errors import SetupFailed, StoreUnavailable

commands = typer.Typer()
_FAULTS_FOUND = 3


@contextmanager
def database(data_dir: Path | None, may_be_new: bool = False) -> Iterator[str]:
    """The URL of the configured database, or of a data folder's, which is started if need be."""
    with configured(data_dir) as settings:
        from app.store.postgres.cluster import Cluster, exists, running_url

        folder = settings.data_dir
        try:
            if url := settings.database_url or running_url(folder):
                yield url
            elif may_be_new or exists(folder):
                with Cluster(folder) as cluster:
                    yield cluster.url
            else:
                raise SetupFailed(f"{folder} holds no database: name one with --data-dir")
        except StoreUnavailable as error:
            raise SetupFailed(f"cannot use the database: {error}") from error


@commands.command()
def audit(data_dir: DataDir = None) -> None:
    """Check the whole store for overlaps and lost reservations. Exit code 3 if there are any."""
    from app.services import upkeep
    from app.store.database import Store

    with database(data_dir) as url, closing(Store(url)) as store:
        found = upkeep.audit(store, time.time())
    for fault in found.faults:
        typer.echo(fault)
    typer.echo(f"{found.live_intents} live flights, {len(found.faults)} faults")
    raise typer.Exit(_FAULTS_FOUND if found.faults else 0)


@commands.command()
def backup(file: Path, data_dir: DataDir = None) -> None:
    """Write a consistent copy of the database to a file."""
    from app.store.postgres.backup import back_up

    with database(data_dir) as url:
        back_up(url, file)
    typer.echo(f"Wrote {file}")


@commands.command()
def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)], data_dir: DataDir = None
) -> None:
    """Load a backup into a new database or data folder."""
    from app.store.postgres import backup as archives

    with database(data_dir, may_be_new=True) as url:
        archives.restore(url, file)
    typer.echo(f"Restored {file}")

"""The `demo` command."""

import os
import threading
from pathlib import Path
from typing import Annotated

import typer

from app.cli.serving import configured
from app.store.errors import SetupFailed

commands = typer.Typer()
# Every other setting is dropped, so that simulated flights reach no real database and no DSS.
_KEPT_SETTINGS = ("HEXLANE_MAP_", "HEXLANE_POSTGRES_BIN", "HEXLANE_PLANNER_", "HEXLANE_LOG_")
_MARKER = "simulated-traffic"


@commands.command()
def demo(
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    data_dir: Annotated[Path, typer.Option(help="A folder for the demo alone.")] = Path(".demo"),
    flights_per_hour: Annotated[int, typer.Option(min=1, max=3000)] = 240,
) -> None:
    """Serve a city of simulated traffic from a separate data folder."""
    from app.cli.demo_city import keep_flying
    from app.server.serve import serve

    for name in list(os.environ):
        if name.upper().startswith("HEXLANE_") and not name.upper().startswith(_KEPT_SETTINGS):
            del os.environ[name]
    os.environ.setdefault("HEXLANE_LOG_LEVEL", "warning")

    def fill(url: str) -> None:
        threading.Thread(target=keep_flying, args=(url, flights_per_hour), daemon=True).start()

    with configured(data_dir) as settings:
        _claim(data_dir)
        serve(settings, "127.0.0.1", port, workers=1, when_listening=fill)


def _claim(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / _MARKER).exists() and any(folder.iterdir()):
            raise SetupFailed(f"{folder} holds other data: give the demo a folder of its own")
        (folder / _MARKER).touch()
    except OSError as error:
        raise SetupFailed(f"cannot use {folder}: {error.strerror}") from error

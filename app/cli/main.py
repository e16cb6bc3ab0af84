"""The `hexlane` command. Each command imports what it needs when it runs, to start quickly."""

from typing import Annotated

import typer

from app.cli import (
    amend,
    batches,
    conformance,
    demo,
    federation,
    flights,
    fly,
    flying,
    intents,
    replan,
    serving,
    simulate,
    terrain,
    tokens,
    upkeep,
    watching,
    zone_import,
    zones,
)

cli = typer.Typer(
    help="Plan conflict-free drone flights and reserve their airspace.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (
    flights,
    amend,
    flying,
    fly,
    replan,
    intents,
    watching,
    conformance,
    batches,
    zone_import,
    zones,
    simulate,
    serving,
    demo,
    terrain,
    tokens,
    upkeep,
    federation,
):
    cli.add_typer(module.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"hexlane {version('hexlane')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    cli()

"""The `hexlane` command. Each command imports what it needs when it runs, to start quickly."""

import typer

from app.cli import (
    batches,
    demo,
    federation,
    flights,
    intents,
    replan,
    serving,
    simulate,
    terrain,
    tokens,
    upkeep,
    zone_import,
)

cli = typer.Typer(
    help="Plan conflict-free drone flights and reserve their airspace.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (
    flights,
    intents,
    replan,
    batches,
    zone_import,
    simulate,
    serving,
    demo,
    terrain,
    tokens,
    upkeep,
    federation,
):
    cli.add_typer(module.commands)


def main() -> None:
    cli()

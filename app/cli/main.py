"""The `hexlane` command. Each command imports what it needs when it runs, to start quickly."""

import typer

from app.cli import serving, tokens, upkeep

cli = typer.Typer(
    help="Plan conflict-free drone flights and reserve their airspace.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for commands in (serving.commands, tokens.commands, upkeep.commands):
    cli.add_typer(commands)


def main() -> None:
    cli()

"""Printing for people and for scripts. Whatever is printed stays text: no markup, no escapes."""

import json
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import typer

# Controls, line separators, halves of surrogate pairs, and what reverses the writing direction.
_UNPRINTABLE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_DIRECTION_OVERRIDES = {*map(chr, range(0x202A, 0x202F)), *map(chr, range(0x2066, 0x206A))}
_UNLIMITED_COLUMNS = 10_000


def printable(value: object) -> str:
    """The text with all that a terminal would act on spelt out. None is a dash."""
    text = "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in _UNPRINTABLE_CATEGORIES or letter in _DIRECTION_OVERRIDES
        else letter
        for letter in ("-" if value is None else str(value))
    )
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def local_time(time: str) -> str:
    """An RFC 3339 time by this computer's clock, whose zone it names."""
    return f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M:%S %Z}"


def say(line: object, *, err: bool = False) -> None:
    typer.echo(printable(line), err=err)


def warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        say(f"warning: {warning}", err=True)


def print_json(document: Any) -> None:
    typer.echo(json.dumps(document, indent=1))


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, err: bool = False
) -> None:
    """Without headers, a list of labels and values. Cells are folded, never cut short."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, show_header=bool(headers), pad_edge=False)
    for header in headers or ("", ""):
        # An id is for copying, so it stays on one line.
        table.add_column(Text(header), overflow="fold", no_wrap=header.lower() == "id")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(stderr=err)
    if not console.is_terminal:
        console.width = _UNLIMITED_COLUMNS
    console.print(table)


@contextmanager
def progress(doing: str) -> Iterator[Callable[[int, int], None]]:
    """A moving bar on a terminal's standard error. Call the result with `(done, total)`."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress as bars
    from rich.console import Console

    label = bars.TextColumn("{task.description}", markup=False)
    columns = label, bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn()
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(doing), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)

"""What every command prints with: the console, tables, JSON and progress bars."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document, in SI base units and °C."
)


def console() -> Console:
    """Standard output. Strings are printed as they are, never read as markup."""
    out = Console(markup=False, highlight=False, emoji=False)
    if not out.is_terminal:
        out.width = max(out.width, 160)
    return out


def plain_table(*headings: str, figures: Sequence[str] = ()) -> Table:
    """A table with no rules. Long text is folded, and the columns of `figures` are set right."""
    table = Table(box=None, pad_edge=False)
    for heading in headings:
        if heading in figures:
            table.add_column(heading, justify="right", no_wrap=True)
        else:
            table.add_column(heading, overflow="fold")
    return table


def print_json(document: Any) -> None:
    """Print strict JSON."""
    click.echo(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. The bar is drawn on standard error."""
    errors = Console(stderr=True)
    columns = (TextColumn(label, markup=False), BarColumn(), TaskProgressColumn())
    with Progress(
        *columns,
        TimeRemainingColumn(),
        console=errors,
        transient=True,
        disable=not errors.is_terminal,
    ) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)

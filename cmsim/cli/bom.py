"""`cmsim bom`: show how a BOM export is read."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from rich.table import Table

from cmsim.cli.printing import console, json_option, print_json
from cmsim.errors import InputError
from cmsim.formats.bom import Bom, read_bom
from cmsim.formats.bom.layout import RATING_UNITS
from cmsim.formats.bom.model import Listing
from cmsim.units import engineering

_MOST_PROBLEMS = 20


@click.command("bom")
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@json_option
def command(file: Path, as_json: bool) -> None:
    """Show how the BOM export FILE (CSV, TSV, XLSX, XLS or aligned text) is read.

    Exits with 2 if a reference has two values or a row is shifted.
    """
    bom = read_bom(file)
    if bom.problems:
        hidden = len(bom.problems) - _MOST_PROBLEMS
        more = [f"{hidden} more problems are not shown."] if hidden > 0 else []
        raise InputError("\n".join([*bom.problems[:_MOST_PROBLEMS], *more]))
    fitted = [each for each in bom.listings.values() if each.fitted]
    omitted = [each.reference for each in bom.listings.values() if not each.fitted]
    if as_json:
        components = [_record(each) for each in fitted]
        print_json({"components": components, "not_fitted": omitted, "notices": bom.notices})
    else:
        _print(bom, fitted, omitted)


def _record(listing: Listing) -> dict[str, Any]:
    readable = listing.value is not None
    return {
        "reference": listing.reference,
        "value": listing.value,
        "text": listing.text,
        "unit": listing.unit if readable else None,
        **{name: listing.ratings.get(name) if readable else None for name in RATING_UNITS},
        "row": listing.row,
    }


def _ratings(listing: Listing) -> str:
    formats: dict[str, Callable[[float], str]] = {
        "tolerance": lambda rating: f"±{rating * 100:g}%",
        "voltage": lambda rating: engineering(rating, "V"),
        "power": lambda rating: engineering(rating, "W"),
        "beta": lambda rating: f"B{rating:g}",
    }
    known = listing.ratings if listing.value is not None else {}
    return ", ".join(show(known[name]) for name, show in formats.items() if name in known)


def _print(bom: Bom, fitted: list[Listing], omitted: list[str]) -> None:
    groups: dict[tuple[str, str, str, str], list[str]] = {}
    for each in fitted:
        value = engineering(each.value, each.unit or "")
        cells = (each.place.removeprefix("row "), each.text, value, _ratings(each))
        groups.setdefault(cells, []).append(each.reference)
    table = Table(box=None, pad_edge=False)
    table.add_column("Row", justify="right")
    table.add_column("References", max_width=40, overflow="fold")
    for heading in ("Text", "Read as", "Ratings"):
        table.add_column(heading, overflow="fold")
    for (row, *rest), references in groups.items():
        table.add_row(row, " ".join(references), *rest)
    out = console()
    out.print(table)
    out.print(f"\n{len(fitted)} fitted, {sum(e.value is not None for e in fitted)} with a value.")
    if omitted:
        out.print(f"Not fitted: {' '.join(omitted)}")
    for notice in bom.notices:
        out.print(f"Notice: {notice}", soft_wrap=True)

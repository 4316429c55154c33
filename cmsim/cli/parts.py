"""`cmsim parts`: list the protection ICs, or show one."""

from collections.abc import Callable, Sequence
from typing import Any

import click
from rich.console import Console
from rich.table import Table

from cmsim.cli.printing import console, json_option, plain_table, print_json
from cmsim.errors import InputError, suggest
from cmsim.formats.schema import located
from cmsim.parts.catalogue import catalogue, find_parts
from cmsim.parts.description import describe, summarize
from cmsim.parts.part import Part
from cmsim.parts.selection import meets
from cmsim.units import engineering

_LIMITS = ("Min", "Typ", "Max")


@click.command("parts")
@click.argument("name", metavar="[PART]", required=False)
@click.option("--cells", type=click.IntRange(1), help="Only parts that take this many cells.")
@click.option(
    "--has",
    "features",
    metavar="NAME",
    multiple=True,
    help="Only parts with this protection or circuit, such as charge_cold or split-port.",
)
@click.option(
    "--where",
    "filters",
    metavar="TEST",
    multiple=True,
    help="Only parts with such a typical value: VOC=4.25, 'VOD<2.6' or VEC1=40m..60m.",
)
@json_option
def command(
    name: str | None,
    cells: int | None,
    features: Sequence[str],
    filters: Sequence[str],
    as_json: bool,
) -> None:
    """List the protection ICs, or show the limits, BOM ranges and assumptions of PART.

    PART may also be a family or a part file, whose parts are then listed.
    """
    known = list(catalogue().values()) if name is None else find_parts(name)
    if name is not None and len(known) == 1 and not (cells or features or filters):
        document = describe(known[0])
        if as_json:
            print_json(document)
        else:
            _print_part(console(), known[0], document)
        return

    tests: list[Callable[[Part], bool]] = []
    if cells:
        tests.append(lambda part: cells in part.family.cells)
    with located("--has"):
        tests += [_having(feature, known) for feature in features]
    with located("--where"):
        tests += [meets(text, known) for text in filters]
    chosen = known
    for test in tests:
        chosen = list(filter(test, chosen))
    if as_json:
        print_json({"parts": [summarize(part) for part in chosen]})
    elif chosen:
        _print_list(console(), chosen)
    else:
        click.echo("No part meets all of that.")


def _having(feature: str, known: Sequence[Part]) -> Callable[[Part], bool]:
    """A test of whether a part has a protection or a circuit of this name."""

    def fold(text: str) -> str:
        return text.strip().casefold().replace("-", "_")

    def features(part: Part) -> list[str]:
        return [*part.family.protections, *part.family.circuits]

    names: list[str] = []
    for part in (*known, *catalogue().values()):
        names += features(part)
    if fold(feature) not in map(fold, names):
        raise InputError(f"no part has `{feature[:60]}`. {suggest(feature, names)}")
    return lambda part: fold(feature) in map(fold, features(part))


def _print_list(out: Console, parts: Sequence[Part]) -> None:
    """One table for each family, since their thresholds differ."""
    families: dict[str, list[Part]] = {}
    for part in parts:
        families.setdefault(part.family.family, []).append(part)
    for members in families.values():
        family = members[0].family
        out.print(f"{family.family}: {_outline(members[0])}")
        table = plain_table("Part", *family.codes.columns, figures=family.codes.columns)
        for part in members:
            typical = part.tables[part.table_for()]
            shown = [typical[symbol] for symbol in family.codes.columns if symbol in typical]
            table.add_row(part.name, *(engineering(each.typ, each.unit) for each in shown))
        out.print(table, "")
    count = "1 part" if len(parts) == 1 else f"{len(parts)} parts"
    out.print(f"{count}. `cmsim parts PART` shows one.")


def _outline(part: Part) -> str:
    family = part.family
    counts = " or ".join(map(str, family.cells))
    noun = "cell" if family.cells == (1,) else "cells"
    phrases = [f"{counts} {noun}", *family.circuits]
    if family.thermistor:
        phrases.append("thermistor")
    return ", ".join(phrases)


def _print_part(out: Console, part: Part, document: dict[str, Any]) -> None:
    family = part.family
    out.print(f"{part.name}: {_outline(part)}\nDatasheet: {family.datasheet}")
    pins = [f"{number}:{pin}" for number, pin in enumerate(family.pins, 1)]
    out.print(f"Pins: {' '.join(pins)}")
    _print_limits(out, part, document)
    _print_set_points(out, document["set_points"])
    _print_rules(out, document)
    _print_bom(out, document["bom"])
    _print_ratings(out, document["ratings"])
    _print_assumptions(out, document["assumed"])


def _limit_cells(row: dict[str, Any]) -> list[str]:
    """A row's min, typ and max. A typical value that the datasheet lacks is in brackets."""
    low, typical, high = (engineering(row[key], row["unit"]) for key in ("min", "typ", "max"))
    if not row["typical_stated"]:
        typical = f"({typical})"
    return [low, typical, high]


def _print_limits(out: Console, part: Part, document: dict[str, Any]) -> None:
    sections = []
    table_rows = []
    for limits in document["tables"]:
        ambient = part.family.tables[limits["name"]].span
        sections.append((f"Limits: {limits['name']}, {ambient}", limits["rows"]))
        table_rows += limits["rows"]
    sections.append(("Stated outside the tables", document["stated"]))
    for title, rows in sections:
        table = plain_table("Symbol", "What", *_LIMITS, figures=_LIMITS)
        for row in rows:
            table.add_row(row["symbol"], row["what"], *_limit_cells(row))
        _section(out, title, table)
    if not all(row["typical_stated"] for row in table_rows):
        out.print("A typical value in brackets is not stated. The model takes it from the limits.")


def _print_set_points(out: Console, points: Sequence[dict[str, Any]]) -> None:
    table = plain_table("Symbols", "Set point")
    for point in points:
        text = f"RNTC = {point['ratio']:.4g} × {point['resistor']}"
        if point["assumed"]:
            text += f" (assumed: {point['assumed']})"
        table.add_row(" ".join(point["symbols"]), text)
    _section(out, "Temperatures in K count from where the nominal thermistor has", table)


def _print_rules(out: Console, document: dict[str, Any]) -> None:
    table = plain_table("State", "Turns off", "Trips on", "After", "Releases on", "After")
    for rule in document["rules"]:
        turns_off = " ".join(rule["turns_off"])
        if rule["unless"]:
            turns_off += f" unless {rule['unless']}"
        cells = (turns_off, rule["trip"], rule["delay"], rule["release"], rule["release_delay"])
        table.add_row(rule["name"], *(cell or "-" for cell in cells))
    _section(out, "Rules", table)
    for term, meaning in document["terms"].items():
        out.print(f"{term} is {meaning}")


def _print_assumptions(out: Console, rows: Sequence[dict[str, Any]]) -> None:
    table = plain_table("Symbol", "What", *_LIMITS, "Reason", figures=_LIMITS)
    for row in rows:
        table.add_row(row["symbol"], row["what"], *_limit_cells(row), row["reason"])
    _section(out, "Assumed; no real chip was measured. Override one with --set", table)


def _print_bom(out: Console, bom: dict[str, Any]) -> None:
    figures = (*_LIMITS, "Rating")
    table = plain_table("Designator", *figures, "Assumed", figures=figures)
    for row in bom["rows"]:
        shown = [engineering(row[key], row["unit"]) for key in ("min", "typ", "max")]
        table.add_row(row["designator"], *shown, engineering(row["voltage"], "V"), row["assumed"])
    _section(out, f"BOM: {bom['source']}", table)
    if diode := bom["diode"]:
        reverse = diode["reverse_voltage"]
        rated = f", rated {reverse:g} V or more" if reverse else ""
        out.print(f"D1: under {diode['forward_voltage']:g} V at 1 mA{rated}")


def _print_ratings(out: Console, ratings: dict[str, Any]) -> None:
    table = plain_table("Pin", "Min", "Max", "Assumed")
    for row in ratings["pins"]:
        ends = (f"{row[end]['pin']} {row[end]['offset']:+g} V" for end in ("min", "max"))
        table.add_row(row["pin"], *ends, row["assumed"])
    if ratings["cell"]:
        table.add_row("Each cell", *(f"{end:g} V" for end in ratings["cell"]))
    table.add_row("Ambient", *(f"{end:g} °C" for end in ratings["temperature"]))
    _section(out, f"Absolute maximum ratings: {ratings['source']}", table)


def _section(out: Console, title: str, table: Table) -> None:
    if table.row_count:
        out.print(f"\n{title}", style="bold")
        out.print(table)

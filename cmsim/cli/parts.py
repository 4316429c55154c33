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
        print_json(document) if as_json else _print_part(console(), known[0], document)
        return
    tests: list[Callable[[Part], bool]] = [lambda part: not cells or cells in part.family.cells]
    with located("--has"):
        tests += [_having(feature, known) for feature in features]
    with located("--where"):
        tests += [meets(text, known) for text in filters]
    chosen = [part for part in known if all(test(part) for test in tests)]
    if as_json:
        print_json({"parts": [summarize(part) for part in chosen]})
    elif chosen:
        _print_list(console(), chosen)
    else:
        click.echo("No part meets all of that.")


def _having(feature: str, known: Sequence[Part]) -> Callable[[Part], bool]:
    def fold(text: str) -> str:
        return text.strip().casefold().replace("-", "_")

    def features(part: Part) -> list[str]:
        return [*part.family.protections, *part.family.circuits]

    names = [name for part in (*known, *catalogue().values()) for name in features(part)]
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
    out.print(f"{len(parts)} part{'s' * (len(parts) != 1)}. `cmsim parts PART` shows one.")


def _outline(part: Part) -> str:
    family = part.family
    cells = " or ".join(map(str, family.cells)) + (" cell" if family.cells == (1,) else " cells")
    return ", ".join([cells, *family.circuits, *(["thermistor"] if family.thermistor else [])])


def _print_part(out: Console, part: Part, document: dict[str, Any]) -> None:
    family = part.family
    out.print(f"{part.name}: {_outline(part)}\nDatasheet: {family.datasheet}")
    out.print("Pins: " + " ".join(f"{n}:{pin}" for n, pin in enumerate(family.pins, 1)))
    limits = ("Min", "Typ", "Max")

    def figures(row: dict[str, Any]) -> list[str]:
        low, typical, high = (engineering(row[key.lower()], row["unit"]) for key in limits)
        if not row["typical_stated"]:
            typical = f"({typical})"
        return [low, typical, high]

    sections = [
        (f"Limits: {each['name']}, {family.tables[each['name']].span}", each["rows"])
        for each in document["tables"]
    ]
    for title, rows in [*sections, ("Stated outside the tables", document["stated"])]:
        table = plain_table("Symbol", "What", *limits, figures=limits)
        for row in rows:
            table.add_row(row["symbol"], row["what"], *figures(row))
        _section(out, title, table)
    if not all(row["typical_stated"] for _, rows in sections for row in rows):
        out.print("A typical value in brackets is not stated. The model takes it from the limits.")
    if points := document["set_points"]:
        table = plain_table("Symbols", "Set point")
        for point in points:
            fitted = f" (assumed: {point['assumed']})" if point["assumed"] else ""
            where = f"RNTC = {point['ratio']:.4g} × {point['resistor']}{fitted}"
            table.add_row(" ".join(point["symbols"]), where)
        _section(out, "Temperatures in K count from where the nominal thermistor has", table)
    table = plain_table("State", "Turns off", "Trips on", "After", "Releases on", "After")
    for rule in document["rules"]:
        off = " ".join(rule["turns_off"]) + (f" unless {rule['unless']}" if rule["unless"] else "")
        cells = (off, rule["trip"], rule["delay"], rule["release"], rule["release_delay"])
        table.add_row(rule["name"], *(cell or "-" for cell in cells))
    _section(out, "Rules", table)
    for term, meaning in document["terms"].items():
        out.print(f"{term} is {meaning}")
    _print_board(out, document)
    table = plain_table("Symbol", "What", *limits, "Reason", figures=limits)
    for row in document["assumed"]:
        table.add_row(row["symbol"], row["what"], *figures(row), row["reason"])
    _section(out, "Assumed; no real chip was measured. Override one with --set", table)


def _print_board(out: Console, document: dict[str, Any]) -> None:
    bom, ratings = document["bom"], document["ratings"]
    figures = ("Min", "Typ", "Max", "Rating")
    table = plain_table("Designator", *figures, "Assumed", figures=figures)
    for row in bom["rows"]:
        shown = [engineering(row[key], row["unit"]) for key in ("min", "typ", "max")]
        table.add_row(row["designator"], *shown, engineering(row["voltage"], "V"), row["assumed"])
    _section(out, f"BOM: {bom['source']}", table)
    if diode := bom["diode"]:
        reverse = diode["reverse_voltage"]
        rated = f", rated {reverse:g} V or more" if reverse else ""
        out.print(f"D1: under {diode['forward_voltage']:g} V at 1 mA{rated}")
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

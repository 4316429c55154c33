"""`cmsim characterize`: measure a part's datasheet tables on a simulated bench."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, get_args

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cmsim.cli.options import jobs_option, read_changes
from cmsim.cli.printing import console, json_option, plain_table, print_json, progress_bar
from cmsim.errors import InputError, suggest
from cmsim.formats.schema import located
from cmsim.parts.catalogue import load_part, threshold_sets
from cmsim.parts.limits import Corner, Limit
from cmsim.parts.part import Part
from cmsim.units import engineering

if TYPE_CHECKING:
    from cmsim.analysis.characterize import BenchRow, Report

_STYLES = {"pass": "green", "fail": "bold red", "not measured": "yellow"}


@click.command("characterize")
@click.argument("name", metavar="[PART]", required=False)
@click.option("--all", "every", is_flag=True, help="Every built-in set of thresholds.")
@click.option(
    "--corner",
    type=click.Choice([*get_args(Corner), "all"], case_sensitive=False),
    default="typ",
    show_default=True,
    help="Where the chip's thresholds and delays lie.",
)
@click.option(
    "--table",
    metavar="NAME",
    help="The limit table: its name or number, widest or all.  [default: the one for 25 °C]",
)
@click.option(
    "--set", "changes", metavar="SYMBOL=VALUE", multiple=True, help="Change an IC parameter."
)
@jobs_option
@json_option
def command(
    name: str | None,
    every: bool,
    corner: Any,
    table: str | None,
    changes: Sequence[str],
    jobs: int | None,
    as_json: bool,
) -> None:
    """Measure the datasheet's rows again from the pins of PART, a part number or a part file.

    Exits with 1 if a row fails.
    """
    from cmsim.analysis.characterize import Job, characterize

    if every == (name is not None):
        raise InputError("Give either a PART or --all. `cmsim parts` lists the parts.")
    parts = threshold_sets() if name is None else [load_part(name)]
    corners = get_args(Corner) if corner == "all" else [corner]
    work = []
    for part in parts:
        for table_name in _tables(part, table):
            for each_corner in corners:
                overrides = _overrides(part, table_name, changes)
                work.append(Job(part, table_name, each_corner, overrides))
    with progress_bar("Measuring") as progress:
        reports = characterize(work, jobs, progress)
    passed = all(report.passed for report in reports)
    if as_json:
        records = [{"passed": report.passed, **asdict(report)} for report in reports]
        print_json({"passed": passed, "reports": records})
    elif len(reports) == 1:
        _print_rows(console(), reports[0], work[0].part.family.tables[reports[0].table].span)
    else:
        _print_summary(console(), reports)
    if not passed:
        raise click.exceptions.Exit(1)


def _tables(part: Part, wanted: str | None) -> list[str]:
    if wanted and wanted.strip().casefold() == "all":
        return list(part.tables)
    with located("--table"):
        return [part.table_named(wanted) if wanted else part.table_for()]


def _overrides(part: Part, table: str, changes: Sequence[str]) -> dict[str, float | Limit]:
    parameters = {symbol.casefold(): each for symbol, each in part.tables[table].items()}
    overrides = {}
    form = "SYMBOL=VALUE, as in VOC=4.26V or TSHORT=max"
    for symbol, value in read_changes(changes, form).items():
        with located(f"--set {f'{symbol}={value}'[:60]}"):
            if (parameter := parameters.get(symbol.casefold())) is None:
                hint = suggest(symbol, part.tables[table])
                raise InputError(f"{part.name} has no such parameter. {hint}")
            overrides[parameter.symbol] = parameter.read(value)
    return overrides


def _print_rows(out: Console, report: "Report", ambient: str) -> None:
    out.print(f"{report.part}, {report.table} ({ambient}), corner {report.corner}\n")
    figures = ("Min", "Typ", "Max", "Measured")
    table = plain_table("Row", "What", *figures, figures=figures)
    table.add_column("Verdict", no_wrap=True)
    for row in report.rows:
        name = f"{row.name} *" if row.assumed else row.name
        values = [
            _format_value(value, row.unit) for value in (row.min, row.typ, row.max, row.measured)
        ]
        table.add_row(name, row.what, *values, Text(row.verdict, _STYLES[row.verdict]))
    out.print(table)
    if any(row.assumed for row in report.rows):
        out.print("* Held to the model's assumption: the datasheet gives no limits.")
    _print_notes(out, [report])
    passed, failed, not_measured = _counts(report)
    out.print(f"\n{passed} passed, {failed} failed, {not_measured} not measured.")


def _counts(report: "Report") -> list[str]:
    """How many rows passed, failed and were not measured."""
    return [str(len(report.having(verdict))) for verdict in ("pass", "fail", "not measured")]


def _print_summary(out: Console, reports: Sequence["Report"]) -> None:
    table = Table("Part", "Table", "Corner", box=None, pad_edge=False)
    for heading in ("Passed", "Failed", "Not measured"):
        table.add_column(heading, justify="right")
    table.add_column("Verdict")
    for report in reports:
        verdict = "pass" if report.passed else "fail"
        table.add_row(
            " ".join(report.names),
            report.table,
            report.corner,
            *_counts(report),
            Text(verdict, _STYLES[verdict]),
        )
    out.print(table)
    _print_notes(out, reports)
    passed = sum(report.passed for report in reports)
    out.print(f"\n{passed} of {len(reports)} chips passed.")


def _print_notes(out: Console, reports: Sequence["Report"]) -> None:
    """Each note once, under its heading, with the parts that it concerns."""
    has_several_parts = len({report.part for report in reports}) > 1
    for heading in ("Adapted", "Read from the event log", "Not measured", "Failed"):
        notes = _notes_under(heading, reports)
        if notes:
            out.print(f"\n{heading}:")
        for note, concerned in notes.items():
            line = f"  {note}"
            if has_several_parts or (heading == "Failed" and len(reports) > 1):
                line += f" [{'; '.join(dict.fromkeys(concerned))}]"
            out.print(line, soft_wrap=True)


def _notes_under(heading: str, reports: Sequence["Report"]) -> dict[str, list[str]]:
    """Each note that has this heading, with the parts whose reports have that note."""
    notes: dict[str, list[str]] = {}
    for report in reports:
        chip = report.part
        if heading == "Failed":
            chip += f", {report.table}, {report.corner}"
        for own_heading, note in _notes(report):
            if own_heading == heading:
                notes.setdefault(note, []).append(chip)
    return notes


def _notes(report: "Report") -> Iterator[tuple[str, str]]:
    """A report's notes, each with its heading."""
    for note in report.adapted:
        yield "Adapted", note
    for row in report.rows:
        for note in row.adapted:
            yield "Adapted", note
    if logged := ", ".join(row.name for row in report.rows if row.event_log):
        yield "Read from the event log", f"{logged}: the pins cannot tell the protections apart."
    for row in report.having("not measured"):
        yield "Not measured", f"{row.name}: {row.reason}."
    failures: dict[str, list[str]] = {}
    for row in report.having("fail"):
        failures.setdefault(_failure(row), []).append(row.name)
    for text, names in failures.items():
        yield "Failed", f"{', '.join(names)}: {text}"


def _failure(row: "BenchRow") -> str:
    text = f"{row.reason}."
    if row.measured is not None:
        text = f"measured {_format_value(row.measured, row.unit)}; {text}"
    if row.method:
        text += f" The test was {row.method}."
    return text


def _format_value(value: float | None, unit: str) -> str:
    if value is not None and unit == "V":
        return engineering(round(value, 5), unit, 5)
    if value is not None and unit == "C":
        value = round(value, 1)
    return engineering(value, unit, 4)

"""A fault report's tables, for a terminal, a spreadsheet and a page."""

import csv
import io
from collections.abc import Sequence
from typing import NamedTuple

from cmsim.analysis.faults.report import FaultReport
from cmsim.analysis.faults.single import VERDICTS, Fault
from cmsim.analysis.probing.connection import Connection
from cmsim.analysis.probing.leakage import LEAST_OHMS, LeakLimit
from cmsim.analysis.sweep.csv_file import cell
from cmsim.design.connection import write_order
from cmsim.units import engineering
from cmsim.version import __version__

MEANINGS = {
    "unsafe": "a protection is lost, the cells are shorted, or another part is overstressed",
    "unknown": "a simulation failed",
    "weakened": "the pack turns on again into a hazard, or a stand-in part is overstressed",
    "safe": "the cells stay protected, and the fault shows",
    "no effect": "the cells stay protected, and nothing shows",
}
_COLOURS = {"unsafe": "red", "unknown": "red", "weakened": "yellow", "safe": "green"}
_BADGES = {"unsafe": "fail", "unknown": "fail", "overstress": "fail", "safe": "pass"}
_BADGES |= {"weakened": "warn", "reversed taps": "warn", "stays off": "fail"}
_WIDTH = 110  # characters, where there is no terminal to ask


class TextTable(NamedTuple):
    """A table whose cells are plain text."""

    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


def plain_text(report: FaultReport, width: int = _WIDTH, colour: bool = False) -> str:
    """The whole report. The worst faults come last, next to the prompt."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    buffer = io.StringIO()
    console = Console(file=buffer, width=width, force_terminal=colour, no_color=not colour)

    def say(text: str = "") -> None:
        console.print(Text(text))

    def show(content: TextTable) -> None:
        table = Table(*content.headings, box=None, pad_edge=False)
        for column in table.columns:
            column.overflow = "fold"
        for row in content.rows:
            table.add_row(*(Text(text, style=_COLOURS.get(text, "")) for text in row))
        console.print(table)
        say()

    say(_title(report))
    say()
    if report.leakage:
        show(_leakage_table(report.leakage))
    if report.connections:
        show(_connection_table(report.connections))
        say(f"For the factory: {report.factory_instruction}")
        say()
    show(_fault_table(report))
    for note in _notes(report):
        say(f"Note: {note}")
    say(_summary(report))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def csv_text(report: FaultReport) -> str:
    """One row for each fault, with the keys of the JSON. No cell can be taken for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    documents = [fault.to_dict() for fault in report.faults]
    writer.writerow(documents[0])
    for document in documents:
        writer.writerow(cell(_csv_value(key, value)) for key, value in document.items())
    return text.getvalue()


def html_text(report: FaultReport, whole_page: bool) -> str:
    """The report as a page of its own, or as a part of a notebook."""
    from cmsim.output.html import render

    return render(
        "faults.html",
        whole_page=whole_page,
        title=_title(report),
        summary=_summary(report),
        report=report,
        faults=sorted(report.faults, key=lambda fault: VERDICTS.index(fault.verdict)),
        name=_name,
        leakage=_leakage_table(report.leakage),
        connections=_connection_table(report.connections),
        notes=_notes(report),
        meanings=MEANINGS,
        badges=_BADGES,
        version=__version__,
    )


def _csv_value(key: str, value: object) -> str:
    if isinstance(value, list):
        separator = " | " if key in ("effects", "errors") else " "
        return separator.join(value)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def _title(report: FaultReport) -> str:
    design = report.design
    part = "" if design.part.name in design.name else f"{design.part.name}, "
    return f"Single faults of {design.name} ({part}{design.cells}S, {design.corner} corner, 25 °C)"


def _summary(report: FaultReport) -> str:
    counts = [f"{count} {verdict}" for verdict, count in report.counts.items() if count]
    return f"{len(report.faults)} faults: {', '.join(counts)}."


def _notes(report: FaultReport) -> list[str]:
    notes = [f"{name} is not judged: {reason}." for name, reason in report.untried.items()]
    return [*notes, *report.notices]


def _name(fault: Fault) -> str:
    if fault.references:
        return f"{', '.join(fault.references)} ({fault.component})"
    return fault.component


def _fault_table(report: FaultReport) -> TextTable:
    rows: list[tuple[str, ...]] = []
    for fault in sorted(report.faults, key=lambda fault: -VERDICTS.index(fault.verdict)):
        effects = list(fault.effects)
        if fault.retries:
            effects.insert(0, f"turns on again into {', '.join(fault.retries)}")
        effects += [f"no result for {error}" for error in fault.errors[:1]]
        lost = ", ".join(fault.lost)
        rows.append((_name(fault), fault.fault, fault.verdict, lost, "; ".join(effects)))
    return TextTable(("Component", "Fault", "Verdict", "Protections lost", "Other effects"), rows)


def _leakage_table(limits: Sequence[LeakLimit]) -> TextTable:
    rows: list[tuple[str, ...]] = []
    for limit in limits:
        if limit.least is None:
            least = f"unknown: {limit.error}"
        elif limit.least <= LEAST_OHMS:
            least = f"{engineering(LEAST_OHMS, 'Ohm')} or less"
        else:
            least = engineering(limit.least, "Ohm", 3)
        rows.append((" to ".join(limit.nodes), least, limit.protection))
    return TextTable(("Leak", "Lowest resistance tolerated", "A lower one defeats"), rows)


def _connection_table(connections: Sequence[Connection]) -> TextTable:
    rows: list[tuple[str, ...]] = []
    for each in connections:
        detail = each.error or ""
        if worst := each.worst:
            volts, limit = engineering(worst.volts, "V", 3), engineering(worst.limit, "V")
            detail = f"{worst.pin} {volts} from {worst.reference} (limit {limit})"
        rows.append((write_order(each.order), each.verdict, detail))
    return TextTable(("Order of first connection", "Verdict", "Worst pin"), rows)

"""A sweep's report, for the terminal and for a notebook."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import rich.console
import rich.table

from cmsim.analysis.sweep.builds import DISTRIBUTIONS
from cmsim.analysis.sweep.result import SweepRecord
from cmsim.analysis.sweep.rows import SweepRow
from cmsim.output.sweep.measures import chosen_measures
from cmsim.output.sweep.sentences import (
    count_of_runs,
    describe_point,
    heading,
    limit_sentence,
    passing_sentence,
    verdict,
    yield_sentence,
)
from cmsim.scenario import MEASURES, MOMENTS
from cmsim.simulation.thinning import evenly
from cmsim.units import shown

_MOST_ROWS = 60
_MOST_LISTED = 3
_MOST_DRIVERS = 4
_NO_WRAPPING = 100_000  # characters in a line
_START_OF_NOTE = 20  # notes that share this many first letters are listed as one


class ReportTable(NamedTuple):
    """Cells as text. The columns listed in `words` are aligned left, and the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int]


Block = str | ReportTable


def report(record: SweepRecord, measures: str | Sequence[str] = ()) -> str:
    """The whole result, as `cmsim sweep` prints it."""
    paragraphs = [heading(record)]
    for block in _blocks(record, chosen_measures(record, measures)):
        if isinstance(block, ReportTable):
            block = _table_text(block)
        lines = [f"  {_printable(line)}".rstrip() for line in block.split("\n")]
        paragraphs.append("\n".join(lines))
    return "\n\n".join([*paragraphs, verdict(record)])


def html(record: SweepRecord) -> str:
    """The same report, for a notebook."""
    from cmsim.output.html import render

    blocks = list(_blocks(record, chosen_measures(record, ())))
    word, _, rest = verdict(record).partition(": ")
    return render(
        "sweep.html",
        heading=heading(record),
        blocks=blocks,
        passed=record.passed,
        word=word,
        rest=rest,
    )


def _blocks(record: SweepRecord, measures: Sequence[str]) -> Iterator[Block]:
    if record.kind == "monte_carlo":
        yield from _monte_carlo(record, measures)
    elif record.kind == "worst_case":
        yield from _worst_case(record)
    else:
        yield from _rows(record, measures)
    if remarks := [*_failures(record), *_notes(record)]:
        yield "\n".join(remarks)
    if record.kind == "limit":
        yield limit_sentence(record)
    elif "passing" in record.findings:
        yield passing_sentence(record)


def _rows(record: SweepRecord, measures: Sequence[str]) -> Iterator[Block]:
    """The table of runs. A large grid shows evenly spaced samples of its failures and passes."""
    rows = list(record.rows)
    variables = record.job.variables
    digits = 5
    if record.kind == "limit":
        rows.sort(key=lambda row: row.values)
        digits = 7
    elif len(rows) > _MOST_ROWS:
        failed = evenly([row for row in rows if not row.outcome.passed], _MOST_ROWS // 2)
        passed = evenly([row for row in rows if row.outcome.passed], _MOST_ROWS - len(failed))
        rows = sorted(failed + passed, key=lambda row: row.run)

    texts = {"trip": "trip"}
    if record.job.is_check:
        texts = {"fails": "failed_rules", "warns": "warned_rules"}
    lines = []
    for row in rows:
        cells = []
        for variable, value in zip(variables, row.values, strict=True):
            cells.append(variable.show(value, digits))
        for name in measures:
            cells.append(_format_measure(name, row.measure(name)))
        for field in texts.values():
            cells.append(getattr(row.outcome, field) or "-")
        lines.append([*cells, _result_word(row)])
    header = [*(variable.name for variable in variables), *measures, *texts, "result"]
    words = [index for index, variable in enumerate(variables) if variable.unit is None]
    words += range(len(variables) + len(measures), len(header))
    yield ReportTable(header, lines, words)
    if len(rows) < len(record.rows):
        yield f"These are {len(rows)} of {len(record.rows):,} runs. --out and --json give them all."


def _result_word(row: SweepRow) -> str:
    if row.outcome.error:
        return "ERROR"
    return "pass" if row.outcome.passed else "FAIL"


def _monte_carlo(record: SweepRecord, measures: Sequence[str]) -> Iterator[Block]:
    found = record.findings
    yield f"{_what_varies(record)}. Each is {DISTRIBUTIONS[found['distribution']]}."
    lines = []
    for name in measures:
        figures = found["statistics"].get(name, {})
        spread = [_format_measure(name, figures.get(key)) for key in ("min", "mean", "max")]
        deviation = shown(figures.get("std"), MEASURES[name].unit, 3)
        drivers = _format_drivers(found["drivers"].get(name, []))
        lines.append([name, f"{figures.get('count', 0):,}", *spread, deviation, drivers])
    header = ["measure", "runs", "min", "mean", "max", "std dev", "share of variance"]
    yield ReportTable(header, lines, [0, 6])

    causes = []
    for driver in found["drivers"]["passed"][:_MOST_DRIVERS]:
        side = "low" if driver["direction"] > 0 else "high"
        causes.append(f"{side} {driver['name']}")
    sentence = f"{yield_sentence(record)}."
    if causes:
        sentence += f" The builds that fail tend to have {', '.join(causes)}."
    yield sentence


def _format_drivers(drivers: Sequence[Mapping[str, Any]]) -> str:
    listed = []
    for driver in drivers[:_MOST_DRIVERS]:
        arrow = "↑" if driver["direction"] > 0 else "↓"
        listed.append(f"{driver['name']} {arrow} {driver['share']:.0%}")
    return ", ".join(listed) or "-"


def _worst_case(record: SweepRecord) -> Iterator[Block]:
    found = record.findings["worst_case"]
    measure, least, greatest = found["measure"], found["min"], found["max"]
    yield f"{_what_varies(record)}. Each is tried at its limits. Only those that matter are listed."
    rows = [record.rows[run - 1] for run in (least["run"], 1, greatest["run"])]
    measured = [_format_measure(measure, row.measure(measure)) for row in rows]
    lines = [[measure, *measured]]
    all_names = [variable.name for variable in record.job.variables]
    ranked = [each["name"] for each in found["sensitivities"]]
    for name in dict.fromkeys([*ranked, *greatest["corner"], *least["corner"]]):
        index = all_names.index(name)
        variable = record.job.variables[index]
        lines.append([name, *(variable.show(row.values[index], 5) for row in rows)])
    lines.append(["run", *(str(row.run) for row in rows)])
    yield ReportTable(["", "least", "nominal", "greatest"], lines, [0])

    doubts = []
    for word, extreme in (("least", least), ("greatest", greatest)):
        if not extreme["settled"]:
            doubts.append(f"The {word} is not confirmed: a change of limits may take it further.")
    if found["absent"]:
        doubts.append(
            f"In {count_of_runs(found['absent'])}, {measure} has no value, because what it "
            "measures did not happen. So these figures do not bound it."
        )
    yield "\n".join(doubts) or "At both corners, no single change of limit takes it further."


def _what_varies(record: SweepRecord) -> str:
    keys = [variable.key for variable in record.job.variables]
    tables = [key.partition(".")[0] for key in keys]
    things = [f"{tables.count('bom')} components", f"{tables.count('ic')} IC parameters"]
    if "QDSG" in tables or "QCHG" in tables:
        things.append("the FETs")
    if "cell" in tables:
        things.append("the cells")
    if "start.soc" in keys:
        things.append("their charge")
    if "start.temperature" in keys:
        things.append("the ambient")
    return f"{', '.join(things[:-1])} and {things[-1]} vary"


def _failures(record: SweepRecord) -> Iterator[str]:
    """The first few errors and failures. Failures next to a limit or at a worst case come first."""
    errors = [row for row in record.rows if row.outcome.error]
    failed = [row for row in record.rows if row.outcome.failure]
    at_an_end = _failing_values_at_ends(record)
    if at_an_end:
        failed = [row for row in failed if row.values[0] in at_an_end]
    if found := record.findings.get("worst_case"):
        extremes = (found["min"]["run"], found["max"]["run"])
        failed.sort(key=lambda row: row.run not in extremes)
    for word, rows in (("ERROR", errors), ("FAIL", failed)):
        for row in rows[:_MOST_LISTED]:
            reason = row.outcome.error or row.outcome.failure
            yield f"{word} at {describe_point(record, row)}: {reason}"
        if len(rows) > _MOST_LISTED:
            yield f"{word} in {count_of_runs(len(rows) - _MOST_LISTED, 'more run')}."


def _failing_values_at_ends(record: SweepRecord) -> list[float]:
    """The values that fail, next to a limit or to a range that passes."""
    values = []
    for boundary in record.findings.get("limit", {}).get("boundaries", ()):
        values.append(boundary["fails_at"])
    for found in record.findings.get("passing", ()):
        values += [found[side]["value"] for side in ("below", "above") if found[side]]
    return values


def _notes(record: SweepRecord) -> Iterator[str]:
    """The notices of the whole sweep, then the most common notes of single runs."""
    for notice in record.notices:
        yield f"Note: {notice}"
    alike: dict[str, list[SweepRow]] = {}
    for row in record.rows:
        if row.outcome.notes:
            words = re.sub(r"[\d.]", "", row.outcome.notes)
            alike.setdefault(words[:_START_OF_NOTE], []).append(row)
    for first, *others in sorted(alike.values(), key=len, reverse=True)[:_MOST_LISTED]:
        where = describe_point(record, first)
        if others:
            where += f" and in {count_of_runs(len(others), 'more run')}"
        yield f"Note at {where}: {first.outcome.notes}"


def _format_measure(name: str, value: float | None) -> str:
    return shown(value, MEASURES[name].unit, 6 if name in MOMENTS else 4)


def _table_text(table: ReportTable) -> str:
    aligned = rich.table.Table(box=None, pad_edge=False)
    for index, title in enumerate(table.header):
        aligned.add_column(_printable(title), justify="left" if index in table.words else "right")
    for row in table.rows:
        aligned.add_row(*map(_printable, row))
    text = io.StringIO()
    console = rich.console.Console(
        file=text,
        width=_NO_WRAPPING,
        color_system=None,
        force_jupyter=False,
        legacy_windows=False,
        markup=False,
        emoji=False,
    )
    console.print(aligned)
    return text.getvalue().rstrip("\n")


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)

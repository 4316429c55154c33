"""A sweep in words and tables, for the terminal and for a notebook."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from cmsim.analysis.sweep.job import SweepRow
from cmsim.analysis.sweep.result import Record
from cmsim.analysis.sweep.tolerances import DISTRIBUTIONS
from cmsim.output.sweep.measures import chosen_measures
from cmsim.scenario import MEASURES, MOMENTS
from cmsim.simulation.thinning import evenly
from cmsim.units import shown

_MOST_ROWS = 60
_MOST_LISTED = 3
_MOST_DRIVERS = 4


class Table(NamedTuple):
    """Cells as text. The columns in `words` are set to the left, and the numbers to the right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int]


Block = str | Table


def report(record: Record, measures: str | Sequence[str] = ()) -> str:
    """The whole result, as `cmsim sweep` prints it."""
    blocks = (
        _aligned(block) if isinstance(block, Table) else block.split("\n")
        for block in _blocks(record, chosen_measures(record, measures))
    )
    body = ("\n".join(f"  {_printable(line)}".rstrip() for line in block) for block in blocks)
    return "\n\n".join([heading(record), *body, verdict(record)])


def html(record: Record) -> str:
    """The same, for a notebook."""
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


def heading(record: Record) -> str:
    """What was swept."""
    job, found = record.job, record.findings
    names = " × ".join(variable.name for variable in job.variables)
    what = {
        "grid": f"over {names}",
        "limit": f"limit of {names}",
        "monte_carlo": f"Monte Carlo with seed {found.get('seed')}",
        "worst_case": f"worst case of {found.get('worst_case', {}).get('measure')}",
    }[record.kind]
    corner = f" ({job.design.corner} corner)" if job.design.corner != "typ" else ""
    return f"{job.design.name}{corner}: {record.scenario_name}, {what}"


def verdict(record: Record) -> str:
    """The last line."""
    runs = len(record.rows)
    counts = [f"{runs - record.failures - record.errors:,} of {_runs(runs)} passed"]
    counts += [f"{record.failures:,} failed"] if record.failures else []
    counts += [f"{record.errors:,} did not reach the end"] if record.errors else []
    message = ", ".join(counts)
    message += f" ({record.resumed:,} kept from before)" if record.resumed else ""
    if record.errors:
        return f"INCOMPLETE: {message}"
    if record.kind == "limit" and record.findings["limit"]["boundaries"]:
        return f"LIMIT FOUND: {message}"
    if not record.passed:
        return f"FAILED: {message}" + ("" if record.failures else ", but the measure has no bound")
    if not record.expectations_at(record.rows[0]):
        return f"DONE: {_runs(runs)}, with no expectations"
    return f"PASSED: {message}"


def limit_sentence(record: Record) -> str:
    """What a limit search found."""
    found, (variable,) = record.findings["limit"], record.job.variables
    name, show = variable.name, variable.show
    span = f"from {show(found['low'], 7)} to {show(found['high'], 7)}"
    edges = [
        f"{'up' if each['holds'] == 'below' else 'down'} to {name} = {show(each['holds_at'], 7)}, "
        f"and fail at {show(each['fails_at'], 7)}"
        for each in found["boundaries"]
    ]
    if found["outcome"] == "undecided":
        seen = (
            f" Between runs that ended, the expectations hold {'; '.join(edges)}." if edges else ""
        )
        return f"The limit is undecided, because some runs did not reach the end.{seen}"
    if not edges:
        return (
            f"No limit {span}: both ends agree. The expectations "
            f"{'hold' if found['outcome'] == 'holds_throughout' else 'fail'} at all "
            f"{len(record.rows)} values tried."
        )
    if len(edges) == 1:
        return f"The expectations hold {edges[0]}."
    ends = "Both ends agree, but the" if found["ends_agree"] else "The"
    listed = "".join(f"\nThe expectations hold {edge}." for edge in edges)
    return f"{ends} verdict changes {len(edges)} times {span}.{listed}"


def yield_sentence(record: Record) -> str:
    """A Monte Carlo's yield."""
    found = record.findings["yield"]
    value, low, high = (
        f"{100 * found[key]:.{_places(record)}f}%" for key in ("value", "low", "high")
    )
    return f"Yield {value} ({found['confidence']:.0%} confidence: {low} to {high})"


def _places(record: Record) -> int:
    """Enough decimals that one failure never rounds to 100%."""
    return max(len(str(len(record.rows))) - 2, 1)


def _blocks(record: Record, measures: Sequence[str]) -> Iterator[Block]:
    if record.kind == "monte_carlo":
        yield from _monte_carlo(record, measures)
    elif record.kind == "worst_case":
        yield from _worst_case(record)
    else:
        yield from _listing(record, measures)
    if troubles := list(_troubles(record)):
        yield "\n".join(troubles)
    if record.kind == "limit":
        yield limit_sentence(record)


def _listing(record: Record, measures: Sequence[str]) -> Iterator[Block]:
    """Every row. Of a large grid, even samples of those that failed and of those that passed."""
    rows, variables = list(record.rows), record.job.variables
    if record.kind == "limit":
        rows.sort(key=lambda row: row.values)
    elif len(rows) > _MOST_ROWS:
        bad = evenly([row for row in rows if not row.outcome.passed], _MOST_ROWS // 2)
        good = evenly([row for row in rows if row.outcome.passed], _MOST_ROWS - len(bad))
        rows = sorted(bad + good, key=lambda row: row.run)
    digits = 7 if record.kind == "limit" else 5
    cells = [
        [
            *(each.show(value, digits) for each, value in zip(variables, row.values, strict=True)),
            *(_measure(name, row.measure(name)) for name in measures),
            row.outcome.trip or "-",
            "ERROR" if row.outcome.error else "pass" if row.outcome.passed else "FAIL",
        ]
        for row in rows
    ]
    header = [*(variable.name for variable in variables), *measures, "trip", "result"]
    names = [place for place, variable in enumerate(variables) if variable.unit is None]
    yield Table(header, cells, [*names, len(header) - 2, len(header) - 1])
    if len(rows) < len(record.rows):
        yield f"These are {len(rows)} of {len(record.rows):,} runs. --out and --json give them all."


def _monte_carlo(record: Record, measures: Sequence[str]) -> Iterator[Block]:
    found = record.findings
    yield f"{_varied(record)}, each {DISTRIBUTIONS[found['distribution']]}."
    cells = []
    for name in measures:
        figures = found["statistics"].get(name, {})
        spread = [_measure(name, figures.get(key)) for key in ("min", "mean", "max")]
        deviation = shown(figures.get("std"), MEASURES[name].unit, 3)
        drivers = _drivers(found["drivers"].get(name, []))
        cells.append([name, f"{figures.get('count', 0):,}", *spread, deviation, drivers])
    header = ["measure", "runs", "min", "mean", "max", "std dev", "share of variance"]
    yield Table(header, cells, [0, 6])
    causes = [
        f"{'low' if each['direction'] > 0 else 'high'} {each['name']}"
        for each in found["drivers"]["passed"][:_MOST_DRIVERS]
    ]
    yield f"{yield_sentence(record)}." + (
        f" Failures go with {', '.join(causes)}." if causes else ""
    )


def _drivers(drivers: Sequence[Mapping[str, Any]]) -> str:
    listed = (
        f"{each['name']} {'↑' if each['direction'] > 0 else '↓'} {each['share']:.0%}"
        for each in drivers[:_MOST_DRIVERS]
    )
    return ", ".join(listed) or "-"


def _worst_case(record: Record) -> Iterator[Block]:
    found = record.findings["worst_case"]
    measure, least, most = found["measure"], found["min"], found["max"]
    yield f"{_varied(record)}, each at its limits. Only those that matter are listed."
    figures = (least["value"], found["nominal"], most["value"])
    cells = [[measure, *(_measure(measure, value) for value in figures)]]
    variables = {each.name: (place, each) for place, each in enumerate(record.job.variables)}
    rows = [record.rows[run - 1] for run in (least["run"], 1, most["run"])]
    ranked = [each["name"] for each in found["sensitivities"]]
    for name in dict.fromkeys([*ranked, *most["corner"], *least["corner"]]):
        place, variable = variables[name]
        cells.append([name, *(variable.show(row.values[place], 5) for row in rows)])
    cells.append(["run", *(str(row.run) for row in rows)])
    yield Table(["", "least", "nominal", "greatest"], cells, [0])
    message = [
        f"The {word} is not confirmed: a change of limits may take it further."
        for word, extreme in (("least", least), ("greatest", most))
        if not extreme["settled"]
    ]
    if found["absent"]:
        message.append(
            f"In {_runs(found['absent'])}, {measure} has no value: the thing did not happen. "
            "So these figures do not bound it."
        )
    yield "\n".join(message) or "At both corners, no single change of limit takes it further."


def _varied(record: Record) -> str:
    variables = record.job.variables
    chip = sum(variable.parameter is not None for variable in variables)
    return f"{len(variables) - chip} components and {chip} IC parameters vary"


def _troubles(record: Record) -> Iterator[str]:
    """The first few errors and failures, and the notices."""
    rows = record.rows
    failed = [row for row in rows if row.outcome.failure]
    if record.kind == "limit" and (edges := record.findings["limit"]["boundaries"]):
        failed = [row for row in failed if row.values[0] in (each["fails_at"] for each in edges)]
    if found := record.findings.get("worst_case"):
        failed.sort(key=lambda row: row.run not in (found["min"]["run"], found["max"]["run"]))
    for word, listed in (("ERROR", [row for row in rows if row.outcome.error]), ("FAIL", failed)):
        for row in listed[:_MOST_LISTED]:
            yield f"{word} at {where(record, row)}: {row.outcome.error or row.outcome.failure}"
        if (more := len(listed) - _MOST_LISTED) > 0:
            yield f"{word} in {_runs(more, 'more ')}."
    yield from (f"Note: {notice}" for notice in record.job.design.notices)
    noted = [row for row in rows if row.outcome.notes]
    kinds = Counter(row.outcome.notes[:20] for row in noted)
    for kind, count in kinds.most_common(_MOST_LISTED):
        row = next(row for row in noted if row.outcome.notes.startswith(kind))
        others = f" and in {_runs(count - 1, 'more ')}" if count > 1 else ""
        yield f"Note at {where(record, row)}{others}: {row.outcome.notes}"


def where(record: Record, row: SweepRow) -> str:
    """A row's values in a few words, or its number if it has many."""
    if record.job.sampled:
        return f"run {row.run}"
    pairs = zip(record.job.variables, row.values, strict=True)
    return ", ".join(f"{each.name} = {each.show(value, 7)}" for each, value in pairs)


def _measure(name: str, value: float | None) -> str:
    return shown(value, MEASURES[name].unit, 6 if name in MOMENTS else 4)


def _runs(count: int, more: str = "") -> str:
    return f"{count:,} {more}run{'s' * (count != 1)}"


def _aligned(table: Table) -> list[str]:
    lines = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        "  ".join(
            text.ljust(width) if place in table.words else text.rjust(width)
            for place, (text, width) in enumerate(zip(line, widths, strict=True))
        )
        for line in lines
    ]


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)

"""A design as a commented TOML file."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from cmsim.analysis.check import CheckReport
from cmsim.analysis.check.formatting import amount, span
from cmsim.design.changes import DEVICE_KEYS
from cmsim.design.content import as_content
from cmsim.formats.schema import FORMAT
from cmsim.parts.part import Part

_COMMENT_COLUMN = 38
_DEVICES = {"QDSG": "discharge FET", "QCHG": "charge FET", "D1": "supply diode"}
_PATH_KEYS = {"part", "circuit", "bom_file", "model", "file", "RNTC"}
_USUAL_SPANS = {"charge": ("0C", "45C"), "discharge": ("-20C", "60C")}
_INTRODUCTIONS = {
    "roles": "Which of the board's references plays which designator.",
    "bom": "The datasheet's designators: value, tolerance, rating. m is milli and M is mega.\n"
    "# Each range of trips holds for any chip, at any tolerance, with the values as first written.",
    "ic": "Overrides of the chip's parameters.",
    "cell": "One cell. Give your own cell's resistance: it sets the inrush and a short's current.",
    "wiring": "The whole loop outside the board and the cells.",
    "requirements": "What `cmsim check` holds the design to. It skips a rule that lacks its data.",
}


def design_file(report: CheckReport, folder: Path | None = None, circuit: str | None = None) -> str:
    """The file of a checked design. Keys that it leaves out are shown as comments.

    Paths are made relative to `folder`. `circuit` names a copy of the design's netlist.
    """
    design = report.design
    content = as_content(design)
    top = {"format": FORMAT, "part": content["part"], "circuit": design.circuit}
    top |= {k: v for k, v in content.items() if k not in _INTRODUCTIONS} | {"cells": design.cells}
    top |= {"circuit": circuit} if circuit else {}
    notes = _notes(report)
    lines = [
        f"# {design.part.name}, {design.cells}S. Edit this file, then run `cmsim check` on it.",
        "",
        *(_line(key, value, notes.get(key, ""), folder) for key, value in top.items()),
    ]
    examples = _examples(report)
    for name, introduction in _INTRODUCTIONS.items():
        given, unset = content.get(name, {}), examples.get(name, {})
        if given or unset:
            lines += ["", f"[{name}]", f"# {introduction}"]
        if name == "bom" and not design.board.builtin:
            lines.append("# A value here overrides the netlist's.")
        for key in unset | given:
            line = _line(key, (unset | given)[key], notes.get(key, ""), folder, key not in given)
            if line:
                lines.append(line)
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any, note: str, folder: Path | None, unset: bool = False) -> str:
    if value is None:
        return ""
    line = f"{'# ' * unset}{_pair(key, value, folder)}"
    return f"{line:<{_COMMENT_COLUMN - 2}}  # {note}" if note else line


def _pair(key: str, value: Any, folder: Path | None) -> str:
    """`key = value` on one line, quoted by the TOML writer."""
    quoted_key = tomli_w.dumps({key: 0}).removesuffix(" = 0\n")
    if isinstance(value, Mapping):
        return f"{quoted_key} = {{ {', '.join(_pair(*each, folder) for each in value.items())} }}"
    if isinstance(value, list):
        return f"{quoted_key} = [{', '.join(map(_scalar, value))}]"
    if folder and key in _PATH_KEYS and isinstance(value, str) and Path(value).is_absolute():
        with suppress(ValueError):  # another drive
            value = Path(os.path.relpath(os.path.realpath(value), folder.resolve())).as_posix()
    return f"{quoted_key} = {_scalar(value)}"


def _scalar(value: Any) -> str:
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def _notes(report: CheckReport) -> dict[str, str]:
    design = report.design
    notes = {
        "circuit": f"{', '.join(design.part.family.circuits)}, or the path of your own netlist",
        "cells": "in series",
        "model": "built in, or the path of an OCV table",
        "parallel": "they must drive a fault past the short-circuit level",
        "ambient": "picks the datasheet's limit table",
        "load_current": "continuous; must never trip",
        "peak_load": "must never trip",
        "load_capacitance": "its inrush must not trip",
        "charge_temperature": "outside this, the charge must be cut off",
        "discharge_temperature": "outside this, the load must be cut off",
        "RNTC": 'a built-in table, your own CSV, or as "10k B3435 1%"',
    }
    for role in DEVICE_KEYS:
        notes[role] = "; ".join([_DEVICES[role], *_effects(report, role)])
    for name in design.components.keys() - notes.keys():
        limits = design.part.bom.get(name)
        allowed = [amount(end, limits.unit) for end in limits.range or ()] if limits else []
        notes[name] = "; ".join(_effects(report, name)) or " to ".join(allowed)
    return notes


def _effects(report: CheckReport, name: str) -> Iterator[str]:
    """The levels and delays that a component sets."""
    for protection, window in report.windows.items():
        first_level = window.unit != "A" or protection in ("overcurrent1", "charge_overcurrent")
        if window.level and window.components[:1] == (name,) and first_level:
            yield f"{protection} at {span(window.level, window.unit)}"
        elif name in window.delay_components:
            yield f"{protection} after {span(window.delay, 's')}"


def _examples(report: CheckReport) -> dict[str, dict[str, Any]]:
    """Keys to show in their usual order, with an example, or None to show one only if it is set."""
    design, cell = report.design, report.design.cell
    return {
        "bom": dict.fromkeys([*design.part.bom, *design.components, *DEVICE_KEYS]),
        "cell": {
            "model": cell.name,
            "parallel": 1,
            "capacity": "3000mAh",
            "resistance": "20m",
        },
        "wiring": {"resistance": "5m", "inductance": "200n"},
        "requirements": {
            "ambient": ["-20C", "60C"],
            "load_current": "2A",
            "peak_load": "5A for 300ms",
            "load_capacitance": "220u",
            "charger": f"{design.cells * cell.charge_voltage:.4g}V 1A",
            **{f"{use}_temperature": _span_example(design.part, use) for use in _USUAL_SPANS},
        },
    }


def _span_example(part: Part, use: str) -> str | None:
    """The usual range, less any end that the part does not guard."""
    ends = zip(("cold", "hot"), _USUAL_SPANS[use], strict=True)
    written = "..".join(end if f"{use}_{side}" in part.trips else "" for side, end in ends)
    return None if written == ".." else written

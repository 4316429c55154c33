"""A run's waveforms as CSV, ngspice raw and VCD files."""

import csv
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from vcd import VCDWriter

from cmsim.circuit.waveforms import Array
from cmsim.files import WAVEFORM_FORMATS, atomic_path, format_of
from cmsim.output.captions import programs
from cmsim.output.run.timeline import heading
from cmsim.scenario.input_files import require_no_input
from cmsim.simulation.result import Result

_RAW_TYPES = {"s": "time", "V": "voltage", "A": "current"}
_TICKS = 1e12  # of a VCD file in a second; 64 bits hold a hundred days of them
_CHUNK = 4096  # rows made into Python numbers at a time


def save_waveforms(result: Result, path: str | os.PathLike[str]) -> None:
    """Write every waveform atomically, in the format that the path's extension names."""
    write = {"csv": _write_csv, "raw": _write_raw, "vcd": _write_vcd}
    kind = format_of(path, WAVEFORM_FORMATS)
    require_no_input(path, result.design, result.scenario)
    table = np.column_stack(list(result.waveforms.values())) + 0.0  # which makes -0.0 plain 0.0
    with atomic_path(path) as scratch:
        write[kind](result, table, scratch)


def _write_csv(result: Result, table: Array, path: Path) -> None:
    """A pin of a user's part may have any name, and a spreadsheet runs one like `=A1`."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(name if name[:1].isalnum() else f"'{name}" for name in result.waveforms)
        writer.writerows(_rows(table))


def _write_raw(result: Result, table: Array, path: Path) -> None:
    """ngspice runs the `Command` line, so it is a comment; other readers tell the dialect by it."""
    waveforms = result.waveforms
    lines = [
        f"Title: {_one_line(heading(result))}",
        "Date: not recorded",
        "Plotname: Transient Analysis",
        f"Command: * {_one_line(programs(result.versions))}",
        "Flags: real",
        f"No. Variables: {len(waveforms)}",
        f"No. Points: {len(table)}",
        "Variables:",
        *(
            f"\t{index}\t{_word(name)}\t{_RAW_TYPES.get(waveforms.unit(name), 'notype')}"
            for index, name in enumerate(waveforms)
        ),
        "Binary:\n",
    ]
    with path.open("wb") as stream:
        stream.write("\n".join(lines).encode("ascii"))
        table.astype("<f8", copy=False).tofile(stream)


def _write_vcd(result: Result, table: Array, path: Path) -> None:
    """Each change of logic falls on a timepoint, so it is written with that timepoint's row."""
    logic = {f"{output}_high": result.waveforms.logic(output) for output in ("CO", "DO")}
    logic |= {name: [(0.0, False)] for name in result.design.part.family.protections}
    for event in result.events:
        logic[event.protection].append((event.time, event.action == "trip"))
    comment, version = _one_line(heading(result)), _one_line(programs(result.versions))
    with (
        path.open("w", encoding="ascii", newline="\n") as stream,
        VCDWriter(stream, timescale="1 ps", date="", comment=comment, version=version) as writer,
    ):
        changes = []
        for name, levels in logic.items():
            wire = writer.register_var("logic", _word(name), "wire", 1, levels[0][1])
            changes += [(time, wire, level) for time, level in levels[1:]]
        changes.sort(key=lambda change: change[0])
        changes.reverse()
        reals = [
            writer.register_var("analog", _word(name), "real", init=first)
            for name, first in list(zip(result.waveforms, table[0].tolist(), strict=True))[1:]
        ]
        for time, *values in _rows(table):
            while changes and changes[-1][0] <= time:
                at, wire, level = changes.pop()
                writer.change(wire, round(at * _TICKS), level)
            tick = round(time * _TICKS)
            for real, value in zip(reals, values, strict=True):
                writer.change(real, tick, value)
        writer.flush(round(table[-1, 0] * _TICKS))


def _rows(table: Array) -> Iterator[list[float]]:
    for start in range(0, len(table), _CHUNK):
        yield from table[start : start + _CHUNK].tolist()


def _one_line(text: str) -> str:
    """Text that cannot end a header's line, or start one of VCD's keywords."""
    return re.sub(r"[^ -#%-~]", "_", text)[:200]


def _word(name: str) -> str:
    return _one_line(name).replace(" ", "_")

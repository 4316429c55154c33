"""Cells: open-circuit voltage against charge, a series resistance and one RC pair."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from cmsim.errors import InputError
from cmsim.parts import datafile

_TOP = 5.0  # V; every curve runs from 0 V to here, past every protection threshold
_MOST_POINTS = 30  # a curve is parsed on every run
_CLOSE_ENOUGH = 1e-3  # V

_Points = list[tuple[float, float]]


@dataclass(frozen=True)
class Cell:
    """One cell. `soc` is a fraction of `capacity`; it and `ocv` rise strictly."""

    name: str
    chemistry: str
    soc: tuple[float, ...]
    ocv: tuple[float, ...]
    capacity: float  # Ah
    resistance: float
    rc_resistance: float
    rc_capacitance: float
    charge_voltage: float  # the chemistry's usual one
    max_voltage: float  # the chemistry's safe window
    min_voltage: float
    max_current: float | None = None  # the most that it may give for long, if the user said
    max_charge_current: float | None = None
    assumptions: tuple[str, ...] = ()
    source: str = ""

    def ocv_at(self, soc: float) -> float:
        """The open-circuit voltage at a state of charge, held beyond the curve's ends."""
        return float(np.interp(soc, self.soc, self.ocv))

    def soc_at(self, voltage: float) -> float:
        """The state of charge at an open-circuit voltage, held beyond the curve's ends."""
        return float(np.interp(voltage, self.ocv, self.soc))


def cell_names() -> tuple[str, ...]:
    """The names of the built-in cells."""
    return datafile.names("cells")


@cache
def builtin_cell(name: str) -> Cell:
    """A cell from models/cells.toml."""
    entry = datafile.look_up("cells", name, "cell")
    figures = dict(entry.figures)
    points = [*figures.pop("below_empty"), *figures.pop("curve"), *figures.pop("above_full")]
    return Cell(
        name=entry.name,
        soc=tuple(percent / 100 for percent, _ in points),
        ocv=tuple(volts for _, volts in points),
        assumptions=entry.assumptions,
        source=entry.source,
        **figures,
    )


def cell_from_table(path: Path) -> Cell:
    """A cell from the user's table of state of charge and open-circuit voltage.

    The other figures, and the curve beyond the table's ends, are the nearest built-in cell's.
    """
    points = _read_curve(path)
    soc, ocv = np.array(points).T
    like = min(
        map(builtin_cell, cell_names()),
        key=lambda cell: float(np.mean(np.abs(np.interp(soc, cell.soc, cell.ocv) - ocv))),
    )
    whole = _extended(points, like)
    kept, error = _thinned(whole)
    assumptions = [
        f"{path.name}: the capacity, resistance, RC pair and voltage limits are assumed to be "
        f"those of the built-in {like.name} cell, whose curve is the nearest.",
        f"{path.name}: below {soc[0] * 100:g} % and above {soc[-1] * 100:g} %, the curve is "
        f"assumed to have the shape of {like.name}'s.",
    ]
    if len(kept) < len(whole):
        assumptions.append(
            f"{path.name}: the curve is thinned to {len(kept)} points, "
            f"within {error * 1e3:.1f} mV of the table."
        )
    return replace(
        like,
        name=path.name,
        soc=tuple(charge for charge, _ in kept),
        ocv=tuple(volts for _, volts in kept),
        assumptions=tuple(assumptions),
        source=path.name,
    )


def _read_curve(path: Path) -> _Points:
    """The table's rows, rising, with the state of charge as a fraction."""
    from cmsim.formats.tables import Column, read_columns  # cmsim.formats imports this module

    columns = [
        Column("soc", "%", ("state of charge",)),
        Column("ocv", "V", ("voltage", "open circuit voltage", "v", "volts", "u", "voc")),
    ]
    charges, voltages = read_columns(path, columns)
    rows = sorted(set(zip(charges, voltages, strict=True)))
    if len(rows) < 2:
        raise InputError(f"{path}: an OCV table needs at least two different rows.")

    def row(charge: float, volts: float) -> str:
        return f"{volts:g} V at {charge * 100:g} %"

    for charge, volts in rows:
        if not (-0.5 <= charge <= 2 and 0 <= volts <= _TOP):
            raise InputError(
                f"{path}: the row with {row(charge, volts)} is out of range. Give the state of "
                f"charge in percent or as a fraction, and one cell's voltage, from 0 to {_TOP:g} V."
            )
    for low, high in pairwise(rows):
        if high[0] == low[0] or high[1] <= low[1]:
            raise InputError(
                f"{path}: the voltage must rise with the state of charge, but the table has "
                f"{row(*low)} and {row(*high)}. Correct or remove one of these rows."
            )
    return rows


def _extended(points: _Points, like: Cell) -> _Points:
    """Continue a curve to 0 V and 5 V with another cell's, scaled to meet it at both ends."""
    (first, lowest), (last, highest) = points[0], points[-1]
    # Where the table passes 0 or 100 %, the other cell's tail moves along with it.
    start, end = min(max(first, 0), 1), min(max(last, 0), 1)
    down = lowest / like.ocv_at(start)
    up = (_TOP - highest) / (_TOP - like.ocv_at(end))
    shape = list(zip(like.soc, like.ocv, strict=True))
    below = [(s + first - start, v * down) for s, v in shape if down and s < start - 1e-6]
    above = [(s + last - end, _TOP - (_TOP - v) * up) for s, v in shape if up and s > end + 1e-6]
    return [*below, *points, *above]


def _thinned(points: _Points) -> tuple[_Points, float]:
    """The few points that follow a curve best, and the largest error that they leave."""
    if len(points) <= _MOST_POINTS:
        return points, 0.0
    soc, ocv = np.array(points).T
    kept = [0, len(points) - 1]
    while True:
        errors = np.abs(np.interp(soc, soc[kept], ocv[kept]) - ocv)
        if errors.max() <= _CLOSE_ENOUGH or len(kept) == _MOST_POINTS:
            return [points[index] for index in kept], float(errors.max())
        kept = sorted([*kept, int(errors.argmax())])

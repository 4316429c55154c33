"""Warnings about a sized design that passes the check, but that hardly anybody would build."""

from collections.abc import Iterator

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.formatting import amount, listed
from cmsim.analysis.check.windows import senses_across_fets
from cmsim.analysis.sizing.draft import Draft, cells_in_parallel
from cmsim.design import Design
from cmsim.simulation.sensing import sense_pin
from cmsim.simulation.windows import filter_window

# All these limits are our own judgement of what is usual.
_MOST_FETS = 6
_MOST_FETS_THAT_SENSE = 3  # a one-cell board has one dual FET, or two
_MOST_CELLS = 8
_LEAST_SHUNT = 0.5e-3  # Ω
_MOST_SHUNT_WATTS = 10.0
_SLOWEST_FILTER = 0.5e-3  # s


def unusual_choices(draft: Draft, design: Design) -> Iterator[str]:
    """A sentence for each value in `design` that was picked, and that is far from the usual."""
    most = _MOST_FETS_THAT_SENSE if senses_across_fets(design) else _MOST_FETS
    banks = []
    for role, fet in design.fets.items():
        if fet.parallel > most and draft.is_free(f"{role}.parallel"):
            banks.append(f"{fet.parallel} FETs for {role}")
    if banks:
        yield (
            f"It needs {listed(banks)}, and few boards have more than {most}. Name a larger FET "
            "with --set, or ask for less current."
        )

    if draft.is_free("RSENSE"):
        shunt = design.components["RSENSE"]
        if shunt.value < _LEAST_SHUNT:
            yield (
                f"RSENSE is only {amount(shunt.value, 'Ohm')}, so solder and copper would set the "
                "trip currents. Choose an order code with a higher level, or ask for less current."
            )
        if shunt.power and shunt.power > _MOST_SHUNT_WATTS:
            yield (
                f"RSENSE must be rated {amount(shunt.power, 'W')}, which takes a bank of resistors "
                "or a heat sink. Choose an order code with a lower level, or ask for less current."
            )

    lag = filter_window(design, sense_pin(design)).typ
    if lag > _SLOWEST_FILTER and any(map(draft.is_free, CheckContext(design).sense_filter)):
        yield (
            f"The filter on {sense_pin(design)} takes {amount(lag, 's')}, so a short lasts much "
            "longer than the chip's own delay. For an inrush, a precharge circuit is more usual."
        )

    count = cells_in_parallel(design)
    if draft.is_free("cell.parallel") and count > 1 and draft.cell_is_described:
        yield (
            f"One of your cells is not enough, so the file has {count} in parallel. To see which "
            "rules fail with one, add --set cell.parallel=1."
        )
    elif draft.is_free("cell.parallel") and count > _MOST_CELLS:
        yield (
            f"It needs {count} cells in parallel, because the built-in cell is not made for much "
            "current. Give your own cell with --set cell.resistance=."
        )

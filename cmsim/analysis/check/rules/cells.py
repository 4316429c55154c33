"""The windows of VOC and VOD against the charger and the cells' chemistry."""

from collections.abc import Iterator
from functools import partial

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount, listed, span
from cmsim.analysis.check.registry import table_rule
from cmsim.analysis.check.windows import ROUNDING, misreadings, names_on_pin
from cmsim.simulation.windows import level_window

_CHARGER_TOLERANCE = 0.005
_OVERFILL = 0.05  # V over a cell's charge voltage that makers allow
_UNDERFILL = 0.2  # V under it, at which much of the capacity is lost
_OTHER_CODE = "Choose an order code that suits the cell: `cmsim parts` lists them."


@table_rule
def charger_voltage(context: CheckContext) -> Iterator[Finding]:
    """The charger ends its charge before any chip trips, and suits the cells."""
    if (level := context.levels.get("overcharge")) is None:
        return
    design, charger, window = context.design, context.needs.charger, context.windows["overcharge"]
    trips = f"overcharge trips at {span(level, 'V')}"
    finding = partial(Finding, components=("U1",), limit=level.low, unit="V", source=window.source)
    if charger is None:
        fix = "Give requirements.charger."
        yield finding("skipped", f"No charger is given; {trips} a cell.", fix=fix)
        return
    volts, usual = charger.voltage / design.cells, design.cell.charge_voltage
    finding = partial(finding, value=volts)
    said = f"The charger's {amount(charger.voltage, 'V')} is {amount(volts, 'V')} a cell"
    safe = amount(design.cells * level.low / (1 + _CHARGER_TOLERANCE), "V")
    fix = f"Charge to under {safe}, or choose an order code with a higher VOC."
    if volts > level.low + ROUNDING:
        yield finding("fail", f"{said}, but {trips}.", fix=fix)
    elif (
        assumptions.knows_cell(context.design, "charge_voltage")
        and volts > usual + _OVERFILL + ROUNDING
    ):
        fix = f"Charge to {amount(design.cells * usual, 'V')}."
        message = f"{said}, over the cell's {amount(usual, 'V')}."
        yield finding("fail", message, fix=fix, limit=usual, source="the cell's charge_voltage")
    elif volts * (1 + _CHARGER_TOLERANCE) > level.low:
        message = f"{said}, and {trips}: an error of {100 * _CHARGER_TOLERANCE:g} % can trip it."
        yield finding("warn", message, fix=fix)
    elif volts < (half := design.cell.ocv_at(0.5)):
        message = f"{said}, which leaves {design.cell.chemistry} cells under half full."
        yield finding("warn", message, fix="Check the charger and the cell count.", limit=half)
    else:
        yield finding("pass", f"{said}, and {trips}.", assumed=("the cells are in balance",))


@table_rule
def cell_reading(context: CheckContext) -> Iterator[Finding]:
    """On the user's own netlist, each cell reaches its pins as it is."""
    design = context.design
    if design.board.builtin or "overcharge" not in context.levels:
        return
    level = level_window(design, context.part.trips["overcharge"].level)
    limit, source = (level.high - level.low) / 2, "the netlist's operating point, at VOC"
    errors = misreadings(design, level.typ)
    if not errors:
        yield Finding("pass", "Each cell is read as in the datasheet's circuit.", source=source)
        return
    pins = [context.family.taps.pins[number - 1] for number in errors]
    message = (
        f"cell{number} {amount(abs(error), 'V')} too {'low' if error > 0 else 'high'}"
        for number, error in errors.items()
    )
    worst = max(map(abs, errors.values()))
    yield Finding(
        "fail" if worst > limit else "warn",
        f"The chip reads {listed(message)}; VOC itself is good to {amount(limit, 'V')}.",
        tuple(name for pin in pins for name in names_on_pin(design, pin, "R")),
        f"Take whatever loads {listed(pins, 'or')} from the cell's side of the tap's resistor.",
        worst,
        limit,
        "V",
        source,
    )


@table_rule
def cell_chemistry(context: CheckContext) -> Iterator[Finding]:
    """Every chip cuts off inside the cell's safe window, and lets the cell fill."""
    cell, given = context.design.cell, assumptions.given(context.design, "cell")
    for name, key, sign in (("overcharge", "max_voltage", 1), ("overdischarge", "min_voltage", -1)):
        if (level := context.levels.get(name)) is None:
            continue
        said = f"{name} trips at {span(level, 'V')}"
        value, limit = level.high if sign > 0 else level.low, getattr(cell, key)
        source = context.windows[name].source
        finding = partial(
            Finding, components=("U1",), value=value, unit="V", source=source, case=name
        )
        if not assumptions.knows_cell(context.design, key):
            fix = f"Give cell.model, or cell.{key}."
            yield finding("skipped", f"No cell is named; {said}.", fix=fix)
            continue
        guess = f"{cell.name} is harmed beyond {amount(limit, 'V')} (no cell.{key} is given)"
        finding = partial(finding, limit=limit, assumed=() if key in given else (guess,))
        usual = cell.charge_voltage
        fills = (
            sign < 0
            or not assumptions.knows_cell(context.design, "charge_voltage")
            or level.low >= usual - ROUNDING
        )
        if sign * (value - limit) > ROUNDING:
            message = f"The cell's limit is {amount(limit, 'V')}, but {said}."
            yield finding("fail", message, fix=_OTHER_CODE)
        elif not fills:
            yield finding(
                "fail" if level.typ < usual - _UNDERFILL else "warn",
                f"The cell is full at {amount(usual, 'V')}, but {said}.",
                fix=_OTHER_CODE,
                value=level.low,
                limit=usual,
            )
        else:
            yield finding("pass", f"The cell's limit is {amount(limit, 'V')}, and {said}.")

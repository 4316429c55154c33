"""The ambient range against the datasheet, and the trip temperatures against the cells."""

from collections.abc import Iterator
from functools import partial

from cmsim.analysis.check.context import ROOM, CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount, listed, span
from cmsim.analysis.check.registry import table_rule

_SPARE = 0.5  # °C that a suggested resistor leaves in hand


@table_rule
def ambient(context: CheckContext) -> Iterator[Finding]:
    """The chip is rated, and its limits are stated, over the ambient range."""
    (cold, hot), ratings = context.needs.ambient, context.family.ratings
    name = context.design.table
    table, (least, most) = context.family.tables[name], ratings.temperature
    said = "The ambient is " + " to ".join(dict.fromkeys(amount(end, "C") for end in (cold, hot)))
    finding = partial(Finding, components=("U1",), source=context.source(name))
    if cold < least or hot > most:
        value, limit = (cold, least) if cold < least else (hot, most)
        yield finding(
            "fail",
            f"{said}, but the chip is rated for {least:g} to {most:g} °C.",
            fix="Narrow the ambient range.",
            value=value,
            limit=limit,
            unit="C",
            source=context.source(ratings.source),
        )
    elif cold < table.ambient[0] or hot > table.ambient[1]:
        message = f"{said}, but limits are stated only for {table.span}: real windows are wider."
        yield finding("warn", message, fix="Leave margin, or ask the maker for limits.")
    elif "ambient" in context.needs.model_fields_set:
        yield finding("pass", f"{said}, and the limits are those of {name} ({table.span}).")
    else:
        message = f"No ambient range is given, so every window holds for {table.span} only."
        yield finding("skipped", message, fix='Give requirements.ambient = ["-20C", "60C"].')
    for side, end in (("cold", cold), ("hot", hot)):
        window = context.windows.get(f"discharge_{side}")
        if window and window.level and end != ROOM:
            edge = window.level.low if window.above else window.level.high
            if (end >= edge) == window.above:
                yield Finding(
                    "warn",
                    f"The load can be cut off at an ambient of {amount(end, 'C')}: "
                    f"{window.protection} trips at {span(window.level, 'C')}.",
                    window.components,
                    f"If the pack must work there, change {listed(window.components, 'or')}.",
                    end,
                    edge,
                    "C",
                    window.source,
                    window.assumed,
                    window.protection,
                )


def _cut_off(
    context: CheckContext, use: str, allowed: tuple[float | None, float | None] | None
) -> Iterator[Finding]:
    for index, side in enumerate(("cold", "hot")):
        name, limit = f"{use}_{side}", allowed[index] if allowed else None
        window = context.windows.get(name)
        if window is None or window.level is None:
            if limit is not None:
                yield _unprotected(context, name, f"{use} at {amount(limit, 'C')}")
            elif window and (curve := context.design.thermistor) and curve.beta:
                message = f"{listed(window.components)} give {name} no usable temperature."
                fix = f"Check {window.components[0]}, unless that is meant."
                yield Finding("warn", message, window.components, fix, case=side)
            continue
        level, sign = window.level, 1 if window.above else -1
        first, last = (level.low, level.high)[::sign]
        trips = f"{name} trips at {span(level, 'C')}"
        finding = partial(
            Finding,
            components=window.components,
            value=last,
            limit=limit,
            unit="C",
            source=window.source,
            assumed=window.assumed,
            case=side,
        )
        if sign * (ROOM - first) >= 0:
            message = f"The pack may refuse to {use} at room temperature: {trips}."
            fix = _move(context, name, ROOM + sign * 20 - level.typ)
            yield finding("fail", message, fix=fix, value=first, limit=ROOM)
        elif limit is None:
            fix = f"Give requirements.{use}_temperature."
            yield finding("skipped", f"No {use} temperatures are given; {trips}.", fix=fix)
        elif sign * (last - limit) > 0:
            message = f"The cells may {use} only to {amount(limit, 'C')}, but {trips}."
            yield finding("fail", message, fix=_move(context, name, limit - last - sign * _SPARE))
        else:
            yield finding("pass", f"The cells may {use} to {amount(limit, 'C')}, and {trips}.")


def _unprotected(context: CheckContext, name: str, what: str) -> Finding:
    window, side = context.windows.get(name), name.partition("_")[2]
    if window and context.design.thermistor is None:
        message = f"Nothing in {context.design.circuit} is known to play RNTC."
        return Finding("skipped", message, ("RNTC",), "Name it under [roles].", case=side)
    if window is None:
        message = f"Nothing stops the {what}: {context.part.name} has no {name}."
        fix = "Choose another part, or guard it elsewhere."
        return Finding("fail", message, ("U1",), fix, case=side)
    parts = listed(window.components)
    message = f"The {what} is not guarded: {parts} leave {name} unused, or always tripped."
    return Finding("fail", message, window.components, f"Fit or correct {parts}.", case=side)


def _move(context: CheckContext, name: str, degrees: float) -> str:
    """How to move a trip temperature."""
    resistor, level = context.windows[name].components[0], context.levels[name]
    curve = context.design.thermistor
    if resistor == "RNTC" or curve is None:
        return "The chip fixes this temperature for its nominal RNTC. Check RNTC, or the part."
    ratio = curve.resistance(level.typ + degrees) / curve.resistance(level.typ)
    ohms = context.design.components[resistor].value * ratio
    return f"{'Raise' if ratio > 1 else 'Lower'} {resistor} to about {amount(ohms, 'Ohm')}."


@table_rule
def charge_temperature(context: CheckContext) -> Iterator[Finding]:
    """Every chip stops the charge inside the cells' range, and none at room temperature."""
    return _cut_off(context, "charge", context.needs.charge_temperature)


@table_rule
def discharge_temperature(context: CheckContext) -> Iterator[Finding]:
    """Every chip stops the discharge inside the cells' range, and none at room temperature."""
    return _cut_off(context, "discharge", context.needs.discharge_temperature)

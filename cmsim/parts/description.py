"""A part as plain data, in SI base units and °C."""

from typing import Any

from cmsim.parts.limits import Parameter, plausible_range
from cmsim.parts.part import Part


def summarize(part: Part) -> dict[str, Any]:
    """What tells one part from another."""
    family, typical = part.family, part.tables[part.table_for()]
    return {
        "part": part.name,
        "family": family.family,
        "cells": list(family.cells),
        "circuits": list(family.circuits),
        "protections": list(family.protections),
        "thresholds": {symbol: typical[symbol].typ for symbol in family.codes.columns},
    }


def describe(part: Part) -> dict[str, Any]:
    """All that the model holds of a part, with what is stated apart from what is assumed."""
    family, spec = part.family, part.family.thermistor
    home = part.table_for()
    others = [each for each in part.tables[home].values() if each.source != home]
    return summarize(part) | {
        "datasheet": family.datasheet,
        "pins": list(family.pins),
        "tables": [
            {
                "name": name,
                "ambient": list(table.ambient),
                "rows": [_limits(each) for each in _stated_rows(part, name)],
            }
            for name, table in family.tables.items()
        ],
        "stated": [_limits(each) | {"source": each.source} for each in others if not each.assumed],
        "assumed": [_assumption(part, each) for each in others if each.assumed],
        "set_points": [
            {
                "symbols": list(point.levels),
                "resistor": spec.drives[point.pin],
                "ratio": point.ratio,
                "assumed": point.assumed,
            }
            for point in spec.set_points
        ]
        if spec
        else [],
        "rules": [
            {"name": name, **rule.model_dump(), "kind": part.kinds[name].value}
            for name, rule in family.rules.items()
        ],
        "terms": family.terms,
        "bom": _bom(part),
        "ratings": _ratings(part),
    }


def _limits(parameter: Parameter) -> dict[str, Any]:
    keys = ("symbol", "what", "unit", "min", "typ", "max")
    limits = {key: getattr(parameter, key) for key in keys}
    return limits | {"typical_stated": parameter.typical_stated}


def _stated_rows(part: Part, table: str) -> list[Parameter]:
    rows = [part.tables[table][symbol] for symbol in part.family.tables[table].rows]
    return [row for row in rows if not row.assumed]


def _assumption(part: Part, parameter: Parameter) -> dict[str, Any]:
    plausible = list(plausible_range(part.family, parameter))
    return _limits(parameter) | {"reason": parameter.source, "plausible": plausible}


def _bom(part: Part) -> dict[str, Any]:
    table = part.family.bom
    rows = [
        {
            "designator": name,
            "unit": row.unit,
            "min": row.range[0] if row.range else None,
            "typ": row.typical,
            "max": row.range[1] if row.range else None,
            "voltage": row.voltage,
            "assumed": row.assumed,
        }
        for name, row in part.bom.items()
    ]
    return {"source": table.source, "rows": rows, "diode": table.diode and table.diode.model_dump()}


def _ratings(part: Part) -> dict[str, Any]:
    ratings = part.family.ratings
    pins = [
        {
            "pin": pin,
            "min": {"pin": low[0], "offset": low[1]},
            "max": {"pin": high[0], "offset": high[1]},
            "assumed": part.family.borrowed_reason("ratings", pin),
        }
        for pin, (low, high) in ratings.pins.items()
    ]
    return ratings.model_dump() | {"pins": pins}

"""What differs from one build of a design to the next, and random draws of it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from statistics import NormalDist

import numpy as np

from cmsim.analysis.sweep.variables import Variable, component_variable, parameter_variable
from cmsim.design import Design
from cmsim.errors import InputError
from cmsim.parts.limits import values_at

DISTRIBUTIONS = {
    "uniform": "uniform between its limits",
    "normal": "normal about its typical value, with each limit at 3 sigma and nothing beyond",
}

_NORMAL = NormalDist()
_TAIL = _NORMAL.cdf(-3.0)


def toleranced(design: Design) -> list[Variable]:
    """Each component with a tolerance, and each IC parameter with limits that nothing fixes.

    `span` holds the limits.
    """
    variables = [
        component_variable(name, design)._replace(span=(_tidy(fitted.low), _tidy(fitted.high)))
        for name, fitted in design.components.items()
        if fitted.tolerance and 0 < fitted.value < math.inf
    ]
    for symbol, parameter in design.parameters.items():
        fixed = symbol in design.overrides or (design.corner != "typ" and parameter.earliest)
        if not fixed and (variable := parameter_variable(symbol, design)).span:
            variables.append(variable)
    if not variables:
        raise InputError(f"{design.name}: nothing is left to vary. Give a component a tolerance.")
    return variables


def in_order(
    design: Design, variables: Sequence[Variable], values: Iterable[float]
) -> tuple[float, ...]:
    """The values that a chip really takes: where two levels would cross, one gives way."""
    pairs = list(zip(variables, values, strict=True))
    drawn = {each.parameter.symbol: value for each, value in pairs if each.parameter}
    chip = values_at(design.parameters, design.corner, design.overrides | drawn)
    return tuple(chip[each.parameter.symbol] if each.parameter else value for each, value in pairs)


def samples(
    design: Design, variables: Sequence[Variable], count: int, seed: int, distribution: str
) -> Iterator[tuple[float, ...]]:
    """Independent builds. Each depends only on the seed and its own number."""
    low, high = np.array([variable.span for variable in variables]).T
    typical = np.array([v.parameter.typ if v.parameter else v.nominal for v in variables])
    for number in range(count):
        shares = np.random.default_rng([seed, number]).random(len(variables))
        if distribution == "uniform":
            values = low + shares * (high - low)
        else:
            within = (_TAIL + shares * (1 - 2 * _TAIL)).tolist()
            thirds = np.array(list(map(_NORMAL.inv_cdf, within))) / 3
            values = typical + thirds * np.where(thirds > 0, high - typical, typical - low)
        yield in_order(design, variables, map(_tidy, values.tolist()))


def _tidy(value: float) -> float:
    return float(f"{value:.8g}")

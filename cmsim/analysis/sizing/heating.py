"""An estimate of the FETs' heat, to size by before anything is simulated."""

import math
from itertools import pairwise

import numpy as np

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.heat import peak_rise

_HOT_RESISTANCE = 1.8  # times the on-resistance at 25 °C
_JUNCTION = 135.0  # °C to size for
_LEAST_RISE = 10.0


def lasting_current(context: CheckContext, discharge: bool = True) -> float:
    """The most that some chip never cuts off: of the charge, or of that and the discharge."""
    names = ["charge_overcurrent", *(context.discharge_levels[:1] if discharge else ())]
    return max((context.levels[name].high for name in names if name in context.levels), default=0.0)


def fets_needed(context: CheckContext, role: str) -> float:
    """How many devices bear the lasting current, and each level for the delay of the one below."""
    fet = context.design.fets[role]
    discharge = role == "QDSG" or not context.design.board.split_port
    rises = [lasting_current(context, discharge) ** 2 * (fet.rth_ja or 0.0)]  # for each ohm
    for below, name in pairwise(context.discharge_levels if discharge else ()):
        time = np.array([0.0, context.windows[below].delay.high])
        rises.append(peak_rise(fet, time, np.full(2, context.levels[name].high ** 2)))
    allowed = max(_JUNCTION - context.needs.ambient[1], _LEAST_RISE)
    return math.sqrt(max(rises) * _HOT_RESISTANCE * (fet.on_resistance or 0.0) / allowed)

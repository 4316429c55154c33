"""Numbers and lists, as findings put them."""

from collections.abc import Iterable
from math import inf

from cmsim.simulation.windows import Window
from cmsim.units import engineering


def amount(value: float | None, unit: str) -> str:
    """A value, to as many digits as a verdict needs."""
    if unit == "C" and value is not None:
        return f"{round(value, 1) + 0.0:g} °C"
    return "open" if value == inf and unit == "Ohm" else engineering(value, unit, 3 + (unit == "V"))


def span(window: Window, unit: str) -> str:
    """A window's two ends."""
    return " to ".join(dict.fromkeys(amount(end, unit) for end in (window.low, window.high)))


def listed(names: Iterable[str], last: str = "and") -> str:
    """`A, B and C`."""
    *others, final = list(names) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final

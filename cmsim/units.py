"""Numbers in engineering notation, as users read them."""

import math

KELVIN = 273.15  # at 0 °C

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_SYMBOLS = {"Ohm": "Ω", "C": "°C"}
_UNPREFIXED = {"C", "K", "%", ""}


def engineering(value: float | None, unit: str = "", digits: int = 4) -> str:
    """Format a value: `engineering(0.0047, "Ohm")` is `4.7 mΩ`. The unit "C" is °C."""
    if value is None:
        return "-"
    symbol = _SYMBOLS.get(unit, unit)
    value = float(f"{value:.{digits}g}") + 0.0
    power = 0
    if unit not in _UNPREFIXED and value and math.isfinite(value):
        highest = 0 if unit == "s" else 3
        power = min(max(math.floor(math.log10(abs(value)) / 3), -4), highest)
    return f"{value / 1000.0**power:.{max(digits, 7)}g} {_PREFIXES[power]}{symbol}".rstrip()


def shown(value: float | None, unit: str, digits: int = 4) -> str:
    """A measure as engineers read it: a fraction in per cent, and coulombs in ampere-hours."""
    if value is not None and unit in ("%", "As"):
        value, unit = (100 * value, unit) if unit == "%" else (value / 3600, "Ah")
    return engineering(value, unit, digits)

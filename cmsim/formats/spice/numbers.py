"""Numbers as SPICE reads them."""

import math
import re

from cmsim.formats.patterns import lazy_pattern

_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_MIL = 25.4e-6
_NUMBER = lazy_pattern(
    r"([+-]?(?:\d++\.?\d*+|\.\d++))(?:[ed]([+-]?\d{1,4}))?(meg|mil|[tgkmunpf])?[a-z]*+", re.A
)
# The first branch steps over V(node) and I(source), where 1k2 would be a name.
_INFIX = lazy_pattern(
    r"\b[vi]\([^()]*+\)|(?<![\w.])(\d++)(meg|[tgkmunpfr])(\d++)(?=(?:ohms?|[fhva])?(?![\w.]))",
    re.A | re.I,
)


def plain_numbers(text: str) -> str:
    """Rewrite LTspice's `4k7` as `4.7k` and `4R7` as `4.7`. ngspice would drop the 7."""

    def rewrite(match: re.Match[str]) -> str:
        whole, scale, fraction = match.groups()
        return f"{whole}.{fraction}{scale.strip('rR')}" if scale else match[0]

    return _INFIX.sub(rewrite, text)


def spice_number(text: str) -> float | None:
    """The value of a SPICE number, or None. `M` is milli, and trailing letters are ignored."""
    text = re.sub("[µμ]", "u", text.strip()).lower().replace("ω", "ohm")
    match = _NUMBER.fullmatch(plain_numbers(text))
    if not match:
        return None
    digits, exponent, scale = match.groups()
    value = float(f"{digits}e{int(exponent or 0) + _POWERS.get(scale, 0)}")
    if not math.isfinite(value):
        return None
    return value * _MIL if scale == "mil" else value

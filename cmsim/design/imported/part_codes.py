"""The value in a maker's part number. EasyEDA's library gives many parts only that number.

Only whole numbers of a few large series are read, since a guess at any other could be wrong.
"""

import re

_TOLERANCES = {"B": "0.1%", "D": "0.5%", "F": "1%", "G": "2%", "J": "5%", "K": "10%", "M": "20%"}
# Yageo writes the value out, as in RC0603FR-07100RL.
_WRITTEN = re.compile(r"(?:RC|RT|AC|RL)\d{4}([BDFGJ])R[A-E]?-?07(\d{1,3}[RKM]\d{0,3})L")
# Uni-Royal has three digits and a power of ten, as in 0603WAF1000T5E.
_COUNTED = re.compile(r"\d{4}(?:W[A-Z0-9]|\dW|0[57])([BDFGJ])(\d{3})([0-6JKL])T[0-9A-Z]E")
_FRACTIONS = {"J": -1, "K": -2, "L": -3}
# Each has the picofarads as two digits and a power of ten, and then the tolerance.
_CAPACITORS = (
    re.compile(r"CL\d\d[A-Z](?P<code>\d{3})(?P<tolerance>[FGJKM])[A-Z][0-9A-Z]{5}"),  # Samsung
    re.compile(r"CC\d{4}(?P<tolerance>[FGJKM])[A-Z]\w{3}[0-9A-Z]B[BN](?P<code>\d{3})"),  # Yageo
    re.compile(r"G[RC]M\w{7}(?P<code>\d{3})(?P<tolerance>[FGJKM])\w{3,4}"),  # Murata
)
# Most makers of thermistors write the ohms, the tolerance and the B value, as in MF52A103F3435.
_THERMISTOR = re.compile(r".*(?<!\d)(10|22|33|47|50|68)([34])([FGJK])-?([34]\d{3})(?!\d).*")


def value_in_number(number: str, kind: str) -> str:
    """The value and the tolerance as a BOM would write them, or "" if the series is not known."""
    number = re.sub(r"_C\d+$", "", number.strip().upper())  # a stock number
    if kind == "thermistor":
        if found := _THERMISTOR.fullmatch(number):
            kilohms = int(found[1]) * 10 ** (int(found[2]) - 3)
            return f"{kilohms}k {_TOLERANCES[found[3]]} B{found[4]}"
    elif kind == "capacitor":
        for series in _CAPACITORS:
            if (found := series.fullmatch(number)) and found["code"][2] < "8":
                picofarads = int(found["code"][:2]) * 10 ** int(found["code"][2])
                return f"{picofarads / 1e3:g}nF {_TOLERANCES[found['tolerance']]}"
    elif kind == "resistor":
        if found := _WRITTEN.fullmatch(number):
            return f"{found[2]} {_TOLERANCES[found[1]]}"
        if found := _COUNTED.fullmatch(number):
            power = _FRACTIONS.get(found[3]) or int(found[3])
            ohms = int(found[2]) * 10.0**power
            written = f"{ohms:g}Ohm" if ohms < 1e3 else f"{ohms / 1e3:g}k"
            return f"{written} {_TOLERANCES[found[1]]}"
    return ""

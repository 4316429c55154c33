"""Reads `.model` cards, and writes them again without the settings that ngspice rejects."""

import re
from dataclasses import dataclass

from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice.cards import Card, excerpt
from cmsim.formats.spice.elements import checked_name, checked_text, words
from cmsim.formats.spice.numbers import plain_numbers, spice_number

# Any other type is a code model, a compiled model or a numerical device, and those open files.
_TYPES = {"d", "npn", "pnp", "lpnp", "njf", "pjf", "nmf", "pmf", "nmos", "pmos", "vdmos"}
_TYPES |= {"vdmosn", "vdmosp", "sw", "csw", "vswitch", "iswitch", "r", "res", "c", "l"}
_RENAMED = {"cap": "c", "ind": "l"}
# LTspice's catalogue entries. They do not change the simulation, and ngspice refuses some.
_CATALOGUE = {"mfg", "type", "pn", "iave", "ipk", "vpk", "irms", "diss", "vceo", "icrating"}
_VDMOS_CATALOGUE = {"vds", "ron", "qg"}
# ngspice takes exp((VGS - vto) / ksubthres), which overflows past exp(709). With this many volts,
# that is beyond any gate's rating. The slope matters only within 0.1 V of the threshold.
_LEAST_SLOPE = 0.03
_HEAD = lazy_pattern(r"\S+ ([^ (]+) ?(?:ako: ?([^ (]+) ?)?([a-z]\w*+(?!=))?(.*)", re.I)


@dataclass(frozen=True)
class Model:
    """A `.model` card. `settings` holds lower-case keys, with None for a flag such as pchan."""

    name: str
    type: str
    settings: dict[str, str | None]
    base: str | None

    def number(self, key: str) -> float | None:
        """A setting's value, if it is a plain number."""
        return spice_number(self.settings.get(key) or "")

    def ignored(self) -> list[str]:
        """The settings that change the result in PSpice, and that ngspice ignores."""
        if self.type not in ("nmos", "pmos") or (self.number("level") or 1) > 3:
            return []
        return [key for key in ("rg", "rds", "rb", "tt") if self.number(key)]

    def line(self) -> str:
        """The card as ngspice gets it."""
        values, hidden = dict(self.settings), set(_CATALOGUE)
        if self.type.startswith("vdmos"):
            hidden |= _VDMOS_CATALOGUE
            if slope := values.get("ksubthres"):
                values["ksubthres"] = _safe_slope(slope)
        settings = []
        for key, value in values.items():
            if key not in hidden:
                settings.append(key if value is None else f"{key}={value}")
        if self.type == "d" and {"n", "bv"} <= self.settings.keys() and "nbv" not in self.settings:
            settings.append("nbv=1")  # as in SPICE3, PSpice and LTspice; ngspice would copy n
        return f".model {self.name} {self.type} ({' '.join(settings)})".removesuffix(" ()")


def _safe_slope(text: str) -> str:
    """A VDMOS card's ksubthres, raised if ngspice would overflow with it."""
    number = spice_number(text)
    if number is None:
        return f"{{max({text.strip('{}')},{_LEAST_SLOPE})}}"
    return text if number >= _LEAST_SLOPE else str(_LEAST_SLOPE)


def model_head(card: Card) -> tuple[str, str]:
    """A card's name and lower-case type, without checking it. Both are empty if it has none."""
    match = _HEAD.match(card.text[:1000])
    return (match[1], (match[3] or "").lower()) if match else ("", "")


def parse_model(card: Card) -> Model:
    """Split a `.model` card. Raises InputError if its type is not allowed."""
    match = _HEAD.fullmatch(checked_text(card))
    if not match or not (match[2] or match[3]):
        raise card.error("write this card as .model NAME TYPE(...).")
    name, base, kind = checked_name(match[1], card), match[2], (match[3] or "").lower()
    kind = _RENAMED.get(kind, kind)
    if kind and kind not in _TYPES:
        raise card.error(
            f"the model {name} is of type {excerpt(kind)}. cmsim allows only SPICE's built-in "
            "diodes, transistors, switches and passives, because others can load code or files."
        )
    settings: dict[str, str | None] = {}
    tolerance = False
    for word in words(_outside_braces(match[4])):
        key, equals, value = word.partition("=")
        key = key.lower()
        if re.fullmatch(r"(?:dev|lot)(?:/.*)?", key):  # PSpice's Monte Carlo tolerance
            tolerance = not equals
        elif tolerance and not equals:
            tolerance = False
        elif equals and value and re.fullmatch(r"\w+", key):
            settings[key] = plain_numbers(value)
        elif key in ("pchan", "nchan"):
            settings[key] = None
        elif key in (*_CATALOGUE, "noiseless"):
            settings["mfg"] = None
        elif not (settings and next(reversed(settings)) in _CATALOGUE):  # mfg=Two Words
            raise card.error(f"the model {name} has {excerpt(word)} where KEY=VALUE belongs.")
    return Model(name, kind, settings, base)


def _outside_braces(text: str) -> str:
    """Blank the brackets and commas that only separate settings."""
    depth = 0
    kept = []
    for char in text:
        if char == "{":
            depth += 1
        elif char == "}":
            depth -= 1
        elif depth == 0 and char in "(),":
            char = " "
        kept.append(char)
    return re.sub(r" ?= ?", "=", " ".join("".join(kept).split()))

"""Finds a MOSFET of models/fet_parts.toml in the text that a design, BOM or schematic gives."""

import re
import unicodedata
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from cmsim.formats.patterns import lazy_pattern
from cmsim.parts import datafile

CATALOGUE = "fet_parts"

_LONGEST_TEXT = 300
# What makers add to a number for the reel, the plating or the grade. The die is the same.
_PACKING = lazy_pattern(r"(G?TR[LR]?)?(PBF)?|T[1-4]?G?|(WF)?T[AW]G|T1G?E3|G")
_COPY_MARKS = {"VB", "UMW", "HXY", "JSM", "MS", "ES"}  # makers who sell under another's number

_THREE_PINS = {"1": "G", "2": "D", "3": "S"}
_EIGHT_PINS = {"1": "S", "2": "S", "3": "S", "4": "G", "5": "D", "6": "D", "7": "D", "8": "D"}
_SINGLE_PINOUTS = {
    "SOT-23": {"1": "G", "2": "S", "3": "D"},
    "SO-8": _EIGHT_PINS,
    "DFN3x3": _EIGHT_PINS,
    "DFN5x6": _EIGHT_PINS,
    "TO-220": _THREE_PINS,
    "TO-252": _THREE_PINS,
    "TO-263": _THREE_PINS,
}
# An 8205 of any name is sold in both packages, so every dual part is given both.
DUAL_PINOUTS = {
    "TSSOP-8": dict(zip("12345678", ("D", "S1", "S1", "G1", "G2", "S2", "S2", "D"), strict=True)),
    "SOT-23-6": dict(zip("123456", ("S1", "D", "S2", "G2", "D", "G1"), strict=True)),
}


class KnownFet(NamedTuple):
    """A part that cmsim has a model of.

    Attributes:
        name: The built-in model.
        number: The part number as the text has it, in upper case.
        exact: False for a copy or a near relative, whose own figures may differ.
        dual: Whether the package holds two FETs with their drains joined.
        pinouts: For each package, what each pin is: D, G or S, with 1 or 2 for a dual's halves.
    """

    name: str
    number: str
    exact: bool
    dual: bool
    pinouts: dict[str, dict[str, str]]


def part_numbers() -> tuple[str, ...]:
    """The part numbers that have a built-in model."""
    return datafile.names(CATALOGUE)


@lru_cache(maxsize=512)
def find_fet(text: str) -> KnownFet | None:
    """The part that a text names, such as `Transistor_FET:AO3400A` or `8205A-C16052`.

    None if the text names no known part, or two different ones.
    """
    plain = unicodedata.normalize("NFKC", text[:_LONGEST_TEXT]).upper()
    words = re.findall(r"[A-Z0-9]+", plain)
    # A number may be written in two words, as in "FS 8205A" or "IRF-3205".
    joined = [first + second for first, second in pairwise(words)]
    for exact, candidates in ((True, joined), (True, words), (False, words)):
        found = {}
        for word in candidates:
            for entry in datafile.entries(CATALOGUE).values():
                if number := _number_in(word, entry, exact):
                    found[entry.name] = _known(entry, number, exact and not _is_copy(words))
        if found:
            return found.popitem()[1] if len(found) == 1 else None
    return None


def _number_in(word: str, entry: datafile.Entry, exact: bool) -> str | None:
    """The part number, if the word is one of this entry's with nothing but packing after it."""
    if exact:
        pattern = "|".join((entry.name, *entry.other_keys.get("numbers", ())))
    elif "similar" in entry.other_keys:
        pattern = entry.other_keys["similar"]
    else:
        return None
    match = re.fullmatch(f"(?P<number>{pattern})(?:{_PACKING.pattern})", word)
    return match["number"] if match else None


def _is_copy(words: list[str]) -> bool:
    return not _COPY_MARKS.isdisjoint(words)


def _known(entry: datafile.Entry, number: str, exact: bool) -> KnownFet:
    if entry.other_keys.get("dual"):
        return KnownFet(entry.name, number, exact, True, DUAL_PINOUTS)
    package = entry.figures["package"]
    return KnownFet(entry.name, number, exact, False, {package: _SINGLE_PINOUTS[package]})

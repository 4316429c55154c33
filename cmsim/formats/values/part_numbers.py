"""Tells a maker's part number from a value. Many part numbers hold something that reads as one."""

import re

from cmsim.formats.patterns import lazy_pattern

RESISTOR_CODE = re.compile(r"(?:1[0258]|2[027]|3[039]|47|5[016]|68|82)[2-6]")  # 103 marks 10 kΩ

_LONG_NUMBER = lazy_pattern(r"[1-9]\d{3,}[1-9]0*")  # no component has five significant digits
# The forms in which makers write the true value into a number: 10K, 4K7, 100R, R005, 5mR, 100nF.
_CLEAR_VALUE = lazy_pattern(
    r"(?:\d{1,3}|\d{1,2}\.\d{1,2})(?:[kKR]|m?Ω|mR|[pnuμPNU][fFhH]?)|\d{1,2}M"
    r"|\d{1,2}[kKMpnuμ]\d{1,2}|\d{0,2}R\d{1,4}"
)


def mixes_letters_and_digits(word: str) -> bool:
    """Whether a word is written as part numbers are, such as `AO3400` or `1L00F`."""
    return bool(re.search(r"[A-Za-z]", word) and re.search(r"\d", word))


def is_piece_of_part_number(word: str, text: str, unknown_words: list[str], unit: str) -> bool:
    """Whether a word of `text` only looks like a value, as `3920R` does in `CSS2H-3920R-1L00F`."""
    if _LONG_NUMBER.fullmatch(word) and len(word) > 5:
        return True
    if re.match(r"0\d", word) and (unknown_words or len(word) > 7):
        return True
    for run in re.split(r"[\s/;|,]+", text):
        pieces = run.split("-")
        codes = [piece for piece in pieces if piece in unknown_words]
        if word in pieces and any(map(mixes_letters_and_digits, codes)):
            return not _is_clear_value(word, unit)
    return False


def _is_clear_value(word: str, unit: str) -> bool:
    if unit == "F" and re.fullmatch(r"[1-9]\d[1-7][JKM]", word):
        return True  # the usual marking of a capacitor
    return bool(_CLEAR_VALUE.fullmatch(word)) and not RESISTOR_CODE.match(word)

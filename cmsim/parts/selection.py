"""Filters on a part's typical values, such as `VOC=4.25` or `VOD<2.6`."""

import operator
import re
from collections.abc import Callable, Iterable

from cmsim.errors import InputError, suggest
from cmsim.formats.values import parse_value
from cmsim.parts.part import Part

_FILTER = re.compile(r"(\w+)\s*(<=|>=|==?|<|>)\s*(.+)")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DIGITS = 12  # so that 4250m equals 4.25


def meets(text: str, known: Iterable[Part]) -> Callable[[Part], bool]:
    """The test that a filter stands for. A part without the symbol does not meet it."""
    if not (found := _FILTER.fullmatch(text.strip())):
        raise InputError(f"cannot read `{text[:60]}`. Write VOC=4.25, VOD<2.6 or VEC1=40m..60m.")
    name, sign, wanted = found.groups()
    parameters = {}
    for part in known:
        for symbol, each in part.tables[part.table_for()].items():
            parameters[symbol.casefold()] = each
    if (parameter := parameters.get(name.casefold())) is None:
        symbols = [each.symbol for each in parameters.values()]
        raise InputError(f"no part has the symbol {name[:60]}. {suggest(name, symbols)}")
    compare = _COMPARE.get(sign)  # None for `=`, which takes one value or a range
    texts = [wanted] if compare else wanted.split("..", 1)
    ends = [round(parse_value(each, parameter.unit), _DIGITS) for each in texts]

    def test(part: Part) -> bool:
        if (own := part.tables[part.table_for()].get(parameter.symbol)) is None:
            return False
        typical = round(own.typ, _DIGITS)
        if compare:
            return bool(compare(typical, ends[0]))
        return min(ends) <= typical <= max(ends)

    return test

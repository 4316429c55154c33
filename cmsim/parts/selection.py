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
    parameters = {
        symbol.casefold(): parameter
        for part in known
        for symbol, parameter in part.tables[part.table_for()].items()
    }
    if (parameter := parameters.get(found[1].casefold())) is None:
        symbols = [each.symbol for each in parameters.values()]
        raise InputError(f"no part has the symbol {found[1][:60]}. {suggest(found[1], symbols)}")
    compare = _COMPARE.get(found[2])
    texts = [found[3]] if compare else found[3].split("..", 1)
    ends = [round(parse_value(each, parameter.unit), _DIGITS) for each in texts]

    def test(part: Part) -> bool:
        if (own := part.tables[part.table_for()].get(parameter.symbol)) is None:
            return False
        typical = round(own.typ, _DIGITS)
        return compare(typical, ends[0]) if compare else min(ends) <= typical <= max(ends)

    return test

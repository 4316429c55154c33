"""Suggests a [roles] table for a BOM, from its values alone. It is shown, and never used."""

import json
import math
from collections.abc import Mapping

from cmsim.design.board import FET_ROLES, Board
from cmsim.formats.bom.model import Bom, Listing
from cmsim.parts.fet_numbers import find_fet
from cmsim.parts.part import Part

_MOST_RATIO = 30  # between a value and the typical one, for it to be suggested


def suggested_roles(bom: Bom, part: Part, board: Board, units: Mapping[str, str]) -> str:
    """The lines of a [roles] table. `units` has the unit of each designator on the board."""
    fitted = [each for each in bom.listings.values() if each.fitted and not each.problem]
    chosen = _nearest_values(fitted, part, units) | _fets(fitted)
    # A netlist's own references are better evidence than any value.
    for own, role in board.aliases.items():
        if own in bom.listings:
            chosen[role] = bom.listings[own]
    lines = ["  [roles]"]
    for role in (*(name for name in part.bom if name in units), *FET_ROLES):
        if role in chosen:
            reference = json.dumps(chosen[role].reference, ensure_ascii=False)
            lines.append(f"  {role} = {reference}  # {chosen[role].text[:40]}")
        else:
            lines.append(f'  # {role} = "?"')
    return "\n".join(lines)


def _nearest_values(
    fitted: list[Listing], part: Part, units: Mapping[str, str]
) -> dict[str, Listing]:
    """Give each designator the free component whose value is nearest to the typical one."""
    ratios = []
    for role, limits in part.bom.items():
        for index, listing in enumerate(fitted):
            if role in units and listing.unit == limits.unit and listing.value and limits.typical:
                ratios.append((abs(math.log(listing.value / limits.typical)), index, role))
    chosen: dict[str, Listing] = {}
    taken = set()
    for distance, index, role in sorted(ratios):
        if distance < math.log(_MOST_RATIO) and role not in chosen and index not in taken:
            chosen[role] = fitted[index]
            taken.add(index)
    return chosen


def _fets(fitted: list[Listing]) -> dict[str, Listing]:
    """One dual FET for both roles, or else the first two FETs."""
    fets = [each for each in fitted if each.unit is None and find_fet(each.text)]
    for listing in fets:
        if (known := find_fet(listing.text)) and known.dual:
            return dict.fromkeys(FET_ROLES, listing)
    fets = fets or [each for each in fitted if each.reference.upper().startswith("Q")]
    return dict(zip(FET_ROLES, fets, strict=False))

"""Names components as the user's own board does: `R12 (RSENSE)`."""

import re

from cmsim.design import Design
from cmsim.design.references import board_references

_MOST_LISTED = 4  # references; a longer list is cut short


def references(design: Design, name: str) -> tuple[str, ...]:
    """The board's own references for a designator. Empty if it has none that differ."""
    found = board_references(design, name)
    if found == (name,):
        return ()
    return found


def component_name(design: Design, name: str) -> str:
    """`R12 (RSENSE)` where the board has a reference of its own, and otherwise `RSENSE`."""
    own = references(design, name)
    if not own:
        return name
    if len(own) > _MOST_LISTED:
        own = (*own[:2], "…", own[-1])
    return f"{', '.join(own)} ({name})"


def with_references(design: Design, text: str) -> str:
    """The text, with the board's reference at the first mention of each designator.

    A designator that the board also uses as a reference, as it may R1, gets it at every mention.
    """
    known = {*design.components, *design.fets, "D1", "U1"}
    in_use: set[str] = set()
    for name in known:
        in_use.update(references(design, name))
    if not in_use:
        return text
    seen: set[str] = set()

    def rename(match: re.Match[str]) -> str:
        name = match["name"]
        if name not in known or (name in seen and name not in in_use):
            return match[0]
        seen.add(name)
        return component_name(design, name)

    # Three things are left alone: a name that already has its reference, as in `R12 (RSENSE)`;
    # anything in backquotes; and a key to type, such as `QDSG.vds` or `RSENSE=3m`.
    named = "|".join(re.escape(component_name(design, n)) for n in known if references(design, n))
    return re.sub(rf"{named}|`[^`]*`|\b(?P<name>[A-Z][A-Z0-9]*)\b(?!\.\w|=)", rename, text)

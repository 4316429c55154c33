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
    """The text, with the board's reference at the first mention of each designator."""
    known = {*design.components, *design.fets, "D1", "U1"}
    seen: set[str] = set()

    def rename(match: re.Match[str]) -> str:
        name = match["name"]
        if name is None or name not in known or name in seen:
            return match[0]
        seen.add(name)
        return component_name(design, name)

    # Three things are left alone: a name that already has its reference, as in `R12 (RSENSE)`;
    # anything in backquotes; and a key to type, such as `QDSG.vds` or `RSENSE=3m`.
    seen.update(re.findall(r"\w \(([A-Z][A-Z0-9]*)\)", text))
    kept = r"(?:[A-Z]\w*, )*[A-Z]\w* \((?:" + "|".join(map(re.escape, known)) + r")\)|`[^`]*`"
    return re.sub(rf"{kept}|\b(?P<name>[A-Z][A-Z0-9]*)\b(?!\.\w|\s?=)", rename, text)

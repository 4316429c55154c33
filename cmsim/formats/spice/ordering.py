"""The order in which a deck's cards must reach ngspice."""

from collections.abc import Iterable


def subcircuits_last(lines: Iterable[str]) -> list[str]:
    """The same cards, with every `.subckt` block moved to the end.

    Once ngspice has read a subcircuit that is defined inside another, it takes all later cards to
    be inside the outer one when it resolves `i(element)`, and so cannot find the element.
    """
    circuit: list[str] = []
    definitions: list[str] = []
    depth = 0
    for line in lines:
        keyword = line[:8].lower()
        if keyword == ".subckt ":
            depth += 1
        (definitions if depth else circuit).append(line)
        if keyword.startswith(".ends"):
            depth -= 1
    return circuit + definitions

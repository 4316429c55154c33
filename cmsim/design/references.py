"""The names that the user's own board has for the datasheet's designators."""

from cmsim.design.model import Design


def board_references(design: Design, name: str) -> tuple[str, ...]:
    """The board's references for a designator, such as ("R12", "R13") for RSENSE.

    They come from the BOM file, the schematic or the netlist. There are none if the design uses
    the datasheet's circuit with no BOM file. QDSG gives all its FETs, and QDSG_2 the second.
    """
    fitted = design.components.get(name)
    if fitted and fitted.references:
        return fitted.references
    if name in design.board.references:
        return design.board.references[name]
    return tuple(own for own, role in design.board.aliases.items() if role == name)

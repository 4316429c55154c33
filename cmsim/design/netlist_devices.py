"""The FETs and the diode that a user's netlist draws with models of its own."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from cmsim.design.board import FET_ROLES, GROUND, Board, BoardFet
from cmsim.design.board.connections import check_power_path, leak
from cmsim.design.dual_fets import split_duals
from cmsim.errors import InputError
from cmsim.formats.spice import Element
from cmsim.parts.vendor.loading import load_netlist_fet


def try_netlist_devices(
    board: Board, chosen: Collection[str], pins: Mapping[str, Sequence[str]]
) -> Board:
    """The board, with each FET's pins known and its wiring checked.

    Args:
        board: A user's board, as read.
        chosen: The roles whose model the design gives, in place of the netlist's.
        pins: The order of pins that the design gives for a role's model in the netlist.
    """
    drawn = board.fets
    board = split_duals(board, chosen, pins)
    fets = _fets_with_models(board, drawn, chosen, pins)
    notices = list(check_power_path(replace(board, fets=tuple(fets))))
    for role in FET_ROLES:
        if role not in chosen:
            _require_one_model([fet for fet in drawn if fet.role == role])
    for index, fet in enumerate(fets):
        if fet.role in chosen:
            fets[index] = _with_designs_model(fet)
        notices += _grounded_thermal_pins(fets[index])

    diode = board.diode
    if "D1" in chosen and not diode:
        diode = board.own_diode
        if not diode:
            notices.append(
                f"No diode in {board.path.name} plays D1, so its model is not used. Name one: "
                '[roles] D1 = "D3".'
            )

    elements = (*board.elements, *_spare_pins(board, fets))
    used_nodes = set(board.pins.values())
    for element in elements:
        used_nodes.update(element.nodes)
    for fet in fets:
        used_nodes.update(fet.element.nodes)
    return replace(
        board,
        elements=elements,
        fets=tuple(fets),
        nodes={name: node for name, node in board.nodes.items() if node in used_nodes},
        diode=diode,
        notices=(*board.notices, *notices),
    )


def _fets_with_models(
    board: Board,
    drawn: Sequence[BoardFet],
    chosen: Collection[str],
    pins: Mapping[str, Sequence[str]],
) -> list[BoardFet]:
    """The board's FETs, each with its model loaded. `drawn` has them before duals were split."""
    loaded: dict[Element, BoardFet] = {}
    fets = []
    for fet, before in zip(board.fets, drawn, strict=True):
        if fet.element not in loaded:
            if fet.element != before.element:  # half of a dual FET, which has its model already
                loaded[fet.element] = fet
            else:
                replaced = fet.role in chosen
                loaded[fet.element] = _with_model(board, fet, replaced, pins.get(fet.role))
        fets.append(loaded[fet.element]._replace(label=fet.label))
    return fets


def _with_model(
    board: Board, fet: BoardFet, replaced: bool, pins: Sequence[str] | None
) -> BoardFet:
    element = fet.element
    if not (fet.own or replaced or (element.model or "").upper() in FET_ROLES):
        raise InputError(
            f"{element.where}: {element.name} uses {element.model}, which is not defined. Add its "
            f".model or .subckt, or an .include of it, or give {fet.role} under the design's [bom]."
        )
    if pins and not fet.own:
        raise InputError(
            f"{element.where}: the netlist has no model of {element.name}, so `pins` has nothing "
            "to order. Remove it, or give the model's `file`."
        )
    if not fet.own or (replaced and element.kind == "M"):
        return fet
    return fet._replace(model=load_netlist_fet(board.path, element, pins))


def _require_one_model(fets: Sequence[BoardFet]) -> None:
    """The FETs that play a role share one set of ratings, so they must have one model."""
    for fet in fets:
        first, other = fets[0].element, fet.element
        same_name = str(other.model).lower() == str(first.model).lower()
        if fet.own != fets[0].own or (fet.own and not same_name):
            raise InputError(
                f"{other.where}: {other.name} is a {other.model}, but {first.name} is a "
                f"{first.model}. The FETs that play {fet.role} must have one model."
            )


def _with_designs_model(fet: BoardFet) -> BoardFet:
    element = replace(fet.element, nodes=fet.terminals, model=fet.role, rest="")
    return BoardFet(fet.label, fet.role, element, own=False)


def _extra_pins(fet: BoardFet) -> list[tuple[str, str]]:
    """The role and the node of each thermal or unused pin of a FET's model."""
    if not fet.model:
        return []
    pins = zip(fet.model.pins, fet.element.nodes, strict=False)
    return [(role, node) for role, node in pins if role in ("TJ", "TC", "NC")]


def _grounded_thermal_pins(fet: BoardFet) -> Iterator[str]:
    for role, node in _extra_pins(fet):
        if role != "NC" and node == GROUND:
            yield (
                f"{fet.element.where}: {role} of {fet.element.name} is grounded, which means 0 °C. "
                "Left unconnected, it follows the simulation."
            )


def _spare_pins(board: Board, fets: Sequence[BoardFet]) -> Iterator[Element]:
    """Hold an unconnected thermal pin at the run's temperature, and give others a small leak."""
    board_nodes = {GROUND}
    for element in board.elements:
        if element.kind in "VRB":
            board_nodes.update(element.nodes)
    wired = set(board_nodes)
    for fet in fets:
        wired.update(fet.terminals)
    for fet in fets:
        pins, where = _extra_pins(fet), fet.element.where
        held = "TC" if "TC" in dict(pins) else "TJ"
        driven = any(role != "NC" and node in board_nodes for role, node in pins)
        for role, node in pins:
            if node in wired:
                continue
            if role == held and not driven:
                yield Element(
                    f"Bsim_heat_{node}", "B", (node, GROUND), None, None, "V=temper", where
                )
            else:
                yield leak(node, where)
        wired.update(node for _, node in pins)

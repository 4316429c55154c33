"""Builds a design from a file, a part number or a mapping."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from cmsim.design import devices, notices
from cmsim.design.board import FET_ROLES, Board, read_board
from cmsim.design.board.roles import named
from cmsim.design.cells import read_cell
from cmsim.design.changes import (
    DEVICE_KEYS,
    apply_keys,
    group_changes,
    merge_changes,
    plain,
)
from cmsim.design.misplaced_keys import refuse_misplaced
from cmsim.design.model import Design
from cmsim.design.passives import Passives
from cmsim.design.schema import DesignFile
from cmsim.design.sources import BomFile, by_designator, upper_keys
from cmsim.design.spec import UNNAMED, DesignSpec
from cmsim.errors import InputError, suggest
from cmsim.files import NETLISTS, names_a_file
from cmsim.formats.schema import located, read_toml, validate
from cmsim.formats.spice import Netlist, read_netlist
from cmsim.parts.catalogue import load_part
from cmsim.parts.limits import values_at
from cmsim.parts.part import Part

DesignSource = Design | str | os.PathLike[str] | Mapping[str, Any]


def load_design(source: DesignSource, *, changes: Mapping[str, Any] | None = None) -> Design:
    """Load a design.

    Args:
        source: A design file, a part number (its typical application), or a mapping with a
            design file's keys.
        changes: Values to replace, each named as for `--set`.

    Raises:
        InputError: The design, or a file that it names, is wrong.
    """
    if isinstance(source, Design):
        return source.with_changes(changes or {})
    if isinstance(source, Mapping):
        name, content, folder = UNNAMED, plain(source), Path()
    elif not isinstance(source, str | os.PathLike):
        held = isinstance(getattr(source, "design", None), Design)
        fix = "its .design" if held else "a design file, a part number or a mapping"
        raise InputError(f"a design cannot be a {type(source).__name__}. Give {fix}.")
    elif names_a_file(name := os.fspath(source)):
        content, folder = read_toml(Path(name)), Path(name).parent
    else:
        name = load_part(name).name
        content, folder = {"part": name}, Path()
    with located(name):
        refuse_misplaced(content)
    return build(DesignSpec(name, content, folder, merge_changes({}, changes or {})))


def build(spec: DesignSpec) -> Design:
    """The design that a spec describes."""
    with located(spec.name):
        content, changes = apply_keys(spec.content, spec.changes)
    file = validate(DesignFile, content, spec.name)
    with located(spec.name):
        return _build(spec, file, changes)


def _build(spec: DesignSpec, file: DesignFile, changes: Mapping[str, Any]) -> Design:
    with located("part"):
        part = spec.once(("part", file.part), lambda: load_part(file.part, spec.path("")))
    family = part.family
    cells = file.cells or max(family.cells)
    if cells not in family.cells:
        counts = " or ".join(map(str, family.cells))
        raise InputError(f"cells: {part.name} takes {counts}, not {cells}. Correct it or the part.")
    _require_protections(part, file.requirements.max_delay or {})
    roles = upper_keys(file.roles, "roles")
    circuit, board = _board(spec, file, part, cells, roles)

    passives = Passives(spec, part, board)
    table = part.table_for(*file.requirements.ambient)
    parameters = part.tables[table]
    designators = [*passives.units, *part.bom, *DEVICE_KEYS]
    known = {"bom": designators, "ic": parameters, "roles": designators}
    by_designator(roles, "roles", known, {})
    bom = by_designator(file.bom, "bom", known, board.aliases)
    changed = group_changes(changes, passives.units, parameters, board.aliases, part.bom)
    bom_file = BomFile(spec, file, roles)
    passives.take_file(bom_file, bom)
    passives.take({name: bom[name] for name in bom if name in passives.units}, "design", "bom.")
    passives.take(changed.components, "set", "")
    components, thermistor = passives.finish(bom_file.bom)

    given = {
        role: devices.gather(
            role, bom.get(role, {}), changed.devices.get(role, {}), bom_file, board
        )
        for role in DEVICE_KEYS
    }
    board = devices.with_netlist_devices(board, given, spec)
    fets = {
        role: devices.read_fet(role, given[role], family.defaults.fet, board, spec)
        for role in FET_ROLES
    }
    diode = None
    if board.diode or any(given["D1"]) or (board.builtin and family.bom.diode):
        diode = devices.read_diode(given["D1"], family.defaults.diode, spec)

    overrides = {}
    for symbol, raw in (by_designator(file.ic, "ic", known, {}) | changed.ic).items():
        with located(symbol if symbol in changed.ic else f"ic.{symbol}"):
            overrides[symbol] = parameters[symbol].read(raw)
    overcharge = (
        parameters[part.trips["overcharge"].level].typ if "overcharge" in part.trips else None
    )

    design = Design(
        spec=spec,
        build=build,
        part=part,
        cells=cells,
        circuit=circuit,
        board=board,
        components=components,
        fets=fets,
        diode=diode,
        thermistor=thermistor,
        cell=read_cell(file.cell, overcharge, spec, cells),
        wiring=file.wiring,
        requirements=file.requirements,
        motor=file.motor,
        table=table,
        corner=file.corner,
        overrides=overrides,
        values=values_at(parameters, file.corner, overrides),
        chosen=frozenset(role for role in given if given[role].chosen),
    )
    remarks = [*board.notices, *bom_file.notices, *passives.notices]
    remarks += [text for device in (*fets.values(), diode) if device for text in device.notices]
    present = {*passives.units, *FET_ROLES, *(["D1"] if board.diode or family.bom.diode else [])}
    if absent := [name for name in bom | roles if name not in present]:
        remarks.append(f"This circuit has no {', '.join(absent)}, so the value is not used.")
    remarks += [*notices.unusual_values(design), *notices.overrides(design)]
    if bom_file.bom:
        remarks += notices.bom_gaps(design, roles)
    return replace(design, notices=tuple(dict.fromkeys(remarks)))


def _require_protections(part: Part, max_delay: Mapping[str, float]) -> None:
    known = part.family.protections
    for name in max_delay:
        if name not in known:
            raise InputError(
                f"requirements.max_delay: {part.name} has no protection `{name[:60]}`. "
                f"{suggest(name, known)}"
            )


def _board(
    spec: DesignSpec, file: DesignFile, part: Part, cells: int, roles: Mapping[str, tuple[str, ...]]
) -> tuple[str, Board]:
    circuits = part.family.circuits
    given = next(iter(circuits)) if file.circuit is None else file.circuit
    circuit = given.strip().lower().replace("_", "-").replace(" ", "-")
    if circuit in circuits:
        if cells not in circuits[circuit]:
            raise InputError(f"circuit: {part.name} has no {circuit} circuit for {cells} cells.")
        if roles and not file.bom_file:
            raise InputError('roles: these name the references of a BOM. Add bom_file = "...".')
        path = NETLISTS / circuits[circuit][cells]
        if not part.file:
            return circuit, _builtin_board(path, part, cells)
        netlist = spec.read(read_netlist, str(path))
        return circuit, spec.once(
            (path, file.part, cells), lambda: read_board(netlist, part, cells, {})
        )
    if not names_a_file(given):
        raise InputError(
            f"circuit: {part.name} has no `{given[:60]}` circuit. {suggest(given, circuits)} "
            "Or give the path of your own netlist."
        )

    def own_board() -> Board:
        netlist = spec.read(read_netlist, given)
        if not file.bom_file:
            _require_drawn(netlist, roles)
        board = read_board(netlist, part, cells, roles)
        # A copy that the user keeps among the shipped netlists is still their own.
        return replace(board, builtin=False, path=spec.start / board.path)

    key = ("board", given, file.part, cells, bool(file.bom_file), *roles.items())
    return Path(given).name, spec.once(key, own_board)


def _require_drawn(netlist: Netlist, roles: Mapping[str, tuple[str, ...]]) -> None:
    """With no BOM file, a role can only name the netlist's elements."""
    names = [element.name.upper() for element in netlist.elements]
    for role, references in roles.items():
        for reference in references:
            if not named(netlist.elements, [reference]):
                raise InputError(
                    f"roles.{role}: {netlist.path.name} has no {reference[:60]}. "
                    f"{suggest(reference, names)}"
                )


@lru_cache(maxsize=64)
def _builtin_board(path: Path, part: Part, cells: int) -> Board:
    return read_board(_builtin_netlist(path), part, cells, {})


@lru_cache(maxsize=32)
def _builtin_netlist(path: Path) -> Netlist:
    return read_netlist(path)

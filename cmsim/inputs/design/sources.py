"""Where a design's component values come from: its [bom] table, then its BOM file."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from cmsim.errors import InputError, suggest
from cmsim.inputs.bom import Bom, read_bom
from cmsim.inputs.design.recipe import Recipe
from cmsim.inputs.design.schema import DesignFile
from cmsim.inputs.schema import fold_keys, located

# A board's R1, C1 or D1 is rarely the datasheet's, so these are never matched by name alone.
_GENERIC = re.compile(r"(?:[RCLDQ]|RT)\d*")


def by_designator(
    table: Mapping[str, Any], key: str, known: Collection[str], aliases: Mapping[str, str]
) -> dict[str, Any]:
    """A table with its keys checked and in upper case."""
    with located(key):
        folded = {name.upper(): value for name, value in fold_keys(table).items()}
    named = {aliases.get(name, name): value for name, value in folded.items()}
    for name in named:
        if name not in known:
            raise InputError(f"{key}: unknown key `{name[:60]}`. {suggest(name, known)}")
    return named


class BomFile:
    """The design's BOM file, seen through its roles. With no file, nothing has references."""

    def __init__(self, recipe: Recipe, file: DesignFile, roles: Mapping[str, tuple[str, ...]]):
        self.bom: Bom | None = None
        self.roles = roles
        self.notices: list[str] = []
        if file.bom_file:
            path = recipe.path(file.bom_file)
            with located("bom_file"):
                self.bom = recipe.once(("bom", path), lambda: read_bom(path))

    def references(self, designator: str) -> tuple[str, ...]:
        """The board's references for a designator."""
        if self.bom is None:
            return ()
        found = self.roles.get(designator, ())
        listed = {entry.reference.upper() for entry in self.bom.listings.values()}
        if not found and designator in listed and not _GENERIC.fullmatch(designator):
            taken = {reference.upper() for group in self.roles.values() for reference in group}
            found = () if designator in taken else (designator,)
        if len({reference.upper() for reference in found}) < len(found):
            raise InputError(f"roles.{designator}: a reference is listed twice. Remove one.")
        with located(f"roles.{designator}"):
            self.notices += [text for each in found for text in self.bom.notices_for(each)]
        return found

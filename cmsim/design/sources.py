"""Where a design's component values come from: its [bom] table, then its BOM file."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from cmsim.design.schema import DesignFile
from cmsim.design.spec import DesignSpec
from cmsim.errors import InputError, suggest
from cmsim.formats.bom import Bom, read_bom
from cmsim.formats.schema import fold_keys, located

# A board's R1, C1 or D1 is rarely the datasheet's, so these are never matched by name alone.
_GENERIC = re.compile(r"(?:[RCLDQ]|RT)\d*")


def upper_keys(table: Mapping[str, Any], key: str) -> dict[str, Any]:
    """A table with its keys in upper case."""
    with located(key):
        return {name.upper(): value for name, value in fold_keys(table).items()}


def by_designator(
    table: Mapping[str, Any],
    key: str,
    known: Mapping[str, Collection[str]],
    aliases: Mapping[str, str],
) -> dict[str, Any]:
    """A table with its keys checked and in upper case. `known` has the keys of each table."""
    named = {}
    for written, value in upper_keys(table, key).items():
        if (name := aliases.get(written, written)) in named:
            raise InputError(f"{key}: {name} is given twice, under two of its names. Remove one.")
        if name not in known[key]:
            home = next((other for other in known if name in known[other]), None)
            hint = f"Move it under [{home}]." if home else suggest(name, known[key])
            raise InputError(f"{key}: unknown key `{name[:60]}`. {hint}")
        named[name] = value
    return named


class BomFile:
    """The design's BOM file, seen through its roles. With no file, nothing has references."""

    def __init__(self, spec: DesignSpec, file: DesignFile, roles: Mapping[str, tuple[str, ...]]):
        self.bom: Bom | None = None
        self.roles = roles
        self.notices: list[str] = []
        self._taken = {reference.upper() for group in roles.values() for reference in group}
        if file.bom_file:
            with located("bom_file"):
                self.bom = spec.read(read_bom, file.bom_file)

    def references(self, designator: str) -> tuple[str, ...]:
        """The board's references for a designator."""
        if self.bom is None:
            return ()
        found = self.roles.get(designator, ())
        if not found and designator in self.bom.listings and designator not in self._taken:
            found = () if _GENERIC.fullmatch(designator) else (designator,)
        if found:
            with located(f"roles.{designator}"):
                self.notices += [text for each in found for text in self.bom.notices_for(each)]
        return found

    def one_part(self, references: Sequence[str]) -> str:
        """The name of the part that every one of these references is."""
        assert self.bom
        first, *others = references
        text = self.bom.text(first)
        for other in others:
            if self.bom.text(other).casefold() != text.casefold():
                raise InputError(
                    f"{self.bom.where(other)} is `{self.bom.text(other)[:60]}`, but {first} is "
                    f"`{text[:60]}`. Parts in parallel must be alike: correct the references."
                )
        return text

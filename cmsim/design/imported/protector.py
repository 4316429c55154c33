"""Finds the protector among a schematic's components, its part number, and its pins."""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

from cmsim.design.imported.kinds import is_named
from cmsim.design.imported.model import Mistake
from cmsim.design.imported.values import part_numbers, read_listing
from cmsim.errors import InputError, suggest
from cmsim.formats.boards.model import Component, Pin, Schematic
from cmsim.parts.catalogue import catalogue
from cmsim.parts.part import Part

# What other datasheets and symbols call the same pin.
_OTHER_NAMES = {
    "DO": ("OD", "DOUT", "DOP", "DSG"),
    "CO": ("OC", "COUT", "COP", "CHG"),
    "VM": ("CS", "CSI", "V-", "VMP"),
    "VDD": ("VCC", "BAT"),
    "VCC": ("VDD",),
    "VSS": ("GND",),
    "VINI": ("VIN",),
}


class Marking(NamedTuple):
    """The built-in parts that a text can mean. `exact` is False if it names only their family."""

    text: str
    parts: tuple[Part, ...]
    exact: bool


class ChipPins(NamedTuple):
    """The net at each of the datasheet's pins, and what was odd about matching them."""

    nets: dict[str, str]
    mistakes: tuple[Mistake, ...]
    notices: tuple[str, ...]


def find_chips(schematic: Schematic, reference: str | None, part: Part | None) -> list[Component]:
    """The components that may be the protector: the one that the user chose, or else all."""
    if reference:
        for component in schematic.components:
            if component.reference.casefold() == reference.strip().casefold():
                return [component]
        known = [each.reference for each in _protectors(schematic, part)]
        raise InputError(
            f"chip: there is no component {reference[:60]}. {suggest(reference, known)}"
        )
    chips = _protectors(schematic, part)
    fitted = [chip for chip in chips if read_listing(chip, "other", "").fitted]
    if chips and not fitted:
        raise InputError(
            f"its protector {chips[0].reference} is marked as not fitted. To check the board with "
            f"it, give --chip {chips[0].reference}."
        )
    if not chips:
        families = dict.fromkeys(each.family.family for each in catalogue().values())
        raise InputError(
            f"no component is a protector that cmsim knows ({', '.join(families)}). If one is "
            "there under another name, give its reference with --chip, and its part number or "
            "part file with --part."
        )
    return fitted


def _protectors(schematic: Schematic, part: Part | None) -> list[Component]:
    """The components that are the given part, or else any built-in one, or else have CO and DO."""
    chips = [each for each in schematic.components if len(each.pins) >= 5]
    found = [each for each in chips if part and is_marked_as(each, part)]
    found = found or [each for each in chips if any(_markings(each))]
    return found or [each for each in chips if {"CO", "DO", "VSS"} <= named_pins(each).keys()]


def _texts(chip: Component) -> list[str]:
    return [text for text in (chip.value, *part_numbers(chip), chip.symbol) if text]


def _pattern(name: str) -> re.Pattern[str]:
    """Finds a part number in a text, whatever stands for its hyphens."""
    pieces = map(re.escape, re.findall(r"[A-Za-z0-9]+", name))
    return re.compile(rf"(?<![A-Z0-9]){'[-_ ‐–]?'.join(pieces)}(?![0-9])", re.IGNORECASE)


def is_marked_as(chip: Component, part: Part) -> bool:
    """Whether a component's value, part number or symbol names a part's family."""
    names = (part.family.family, *part.names)
    return any(_pattern(name).search(text) for name in names for text in _texts(chip))


def _markings(chip: Component) -> Iterator[Marking]:
    for text in _texts(chip):
        if not re.search(r"[A-Za-z]{2}[-_ ]?\d\d", text):  # spares most texts the whole catalogue
            continue
        family = [
            part for part in catalogue().values() if _pattern(part.family.family).search(text)
        ]
        exact = [part for part in family if _pattern(part.name).search(text)]
        if exact:
            yield Marking(text, (max(exact, key=lambda part: len(part.name)),), exact=True)
        elif family:
            yield Marking(text, _begun_by(text, family), exact=False)


def _begun_by(text: str, family: Sequence[Part]) -> tuple[Part, ...]:
    """The parts whose numbers begin with a text, or else the whole family."""
    begun = [part for part in family if part.name.casefold().startswith(text.casefold())]
    return tuple(begun or family)


def identify_part(chip: Component) -> tuple[Part, str]:
    """The built-in part that a component is, and a notice if its value does not say so exactly."""
    markings = list(_markings(chip))
    stated = [each for each in markings if each.text != chip.symbol or each.text == chip.value]
    # A symbol is often reused for another chip with the same pins, so it cannot outvote a value.
    if not markings or (not stated and re.search(r"\d{3}", chip.value)):
        raise InputError(
            f"its protector {chip.reference} is a {chip.value or chip.symbol}, of which cmsim has "
            "no model. Write a part file for it, and give that with --part. To try the board with "
            "a built-in part in its place, give that part's number."
        )
    about = f"{chip.reference} is marked {markings[0].text}"
    exact = {each.parts[0]: each for each in stated or markings if each.exact}
    if len({part.names for part in exact}) > 1:
        names = " and ".join(part.name for part in exact)
        raise InputError(f"the fields of {chip.reference} name {names}. Choose one with --part.")
    if exact:
        return next(iter(exact)), ""

    parts = markings[0].parts
    names = ", ".join(part.name for part in parts)
    has_other_code = re.search(r"\d-[A-Z]{2}", markings[0].text) and not any(
        part.name.startswith(markings[0].text) for part in parts
    )
    if has_other_code or not _are_alike(parts):
        raise InputError(
            f"{about}, which does not say which thresholds it has. Choose one with --part: {names}."
        )
    by_symbol = [each.parts[0] for each in markings if each.exact and each.parts[0] in parts]
    part = by_symbol[0] if by_symbol else _nearest(markings[0].text, parts)
    reason = ", as its symbol says" if by_symbol else ""
    choice = f" --part chooses among {names}." if len(parts) > 1 else ""
    return part, f"{about}, and is taken as {part.name}{reason}.{choice}"


def _nearest(text: str, parts: Sequence[Part]) -> Part:
    """The part whose number begins most like a text, and of equals the shortest."""
    marked = text.upper().replace("+", "-")

    def likeness(part: Part) -> tuple[int, int]:
        shared = sum(marked.startswith(part.name[:end]) for end in range(1, len(part.name) + 1))
        return shared, -len(part.name)

    return max(parts, key=likeness)


def _are_alike(parts: Sequence[Part]) -> bool:
    """Whether each part's typical trip levels lie within every other's limits."""
    first = parts[0]
    for trip in first.trips.values():
        levels = [part.tables[part.table_for()].get(trip.level) for part in parts]
        known = [level for level in levels if level and level.unit == "V"]
        for one, other in permutations(known, 2):
            if not one.at("min") - 1e-9 <= other.typ <= one.at("max") + 1e-9:
                return False
    return True


def _plain_name(pin: Pin) -> str:
    return re.sub(r"[~{}!_ ]", "", pin.name.upper()) if is_named(pin.name) else ""


def _with_name(chip: Component, name: str) -> list[Pin]:
    for spelling in (name.upper(), *_OTHER_NAMES.get(name, ())):
        if found := [pin for pin in chip.pins if _plain_name(pin) == spelling]:
            return found
    return []


def named_pins(chip: Component) -> dict[str, str]:
    """The nets at the pins that every protector has, as far as their names tell."""
    return {name: pins[0].net for name in _OTHER_NAMES if (pins := _with_name(chip, name))}


def match_pins(chip: Component, part: Part) -> ChipPins:
    """Find each of the datasheet's pins by its name, or else by its number."""
    family = part.family
    by_name = {name: _with_name(chip, name) for name in family.pins if name != "NC"}
    claimed = {pin.number for pins in by_name.values() for pin in pins}
    by_number = {pin.number: pin for pin in chip.pins}
    same_package = is_marked_as(chip, part) or len(by_number) == len(family.pins)
    nets, misnumbered, missing = {}, [], []
    for name, pins in by_name.items():
        numbers = [str(number) for number, each in enumerate(family.pins, 1) if each == name]
        pins = [pin for pin in pins if pin.number in numbers] or pins
        if pins and pins[0].number.isdigit() and pins[0].number not in numbers:
            misnumbered.append(f"{name} is pin {pins[0].number}, not {numbers[0]}")
        if not pins and same_package:
            pins = [by_number[n] for n in numbers if n in by_number and n not in claimed]
        if pins:
            nets[name] = pins[0].net
        else:
            missing.append(name)
    if missing:
        its_pins = " ".join(pin.name or pin.number for pin in chip.pins)
        raise InputError(
            f"{chip.reference} ({chip.value or chip.symbol}) has no pin that is {part.name}'s "
            f"{', '.join(missing)}. Its pins are {its_pins}. "
            "Correct --chip or --part, or write a part file with these pins."
        )

    mistakes, notices = [], []
    if not is_marked_as(chip, part):
        notices.append(
            f"{chip.reference} is marked {chip.value or chip.symbol}, but is simulated as "
            f"{part.name}, as the design or --part says."
        )
    elif misnumbered and len(by_number) <= len(family.pins):
        mistakes.append(
            Mistake(
                "pin numbers",
                f"The symbol of {chip.reference} numbers its pins differently from the datasheet: "
                f"{'; '.join(misnumbered)}. The simulation follows the names, but a layout follows "
                "the numbers.",
                "Correct the symbol, unless its footprint is numbered in the same way.",
                (chip.reference,),
                certain=False,
                blocks_runs=False,
            )
        )
    return ChipPins(nets, tuple(mistakes), tuple(notices))

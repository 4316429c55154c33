"""One device, picked by name from a vendor's model library."""

from dataclasses import dataclass, replace
from pathlib import Path

from cmsim.errors import InputError, suggest
from cmsim.formats.spice.cards import CONTROL, Card, excerpt, plain_text, split_cards
from cmsim.formats.spice.contents import PARAM_CARDS, Contents, Notices, encrypted_error
from cmsim.formats.spice.elements import Element
from cmsim.formats.spice.includes import IncludeReader, section_names
from cmsim.formats.spice.linker import Linker, deck_lines
from cmsim.formats.spice.models import Model, model_head
from cmsim.formats.spice.scopes import Scope, sort_cards
from cmsim.formats.spice.spelling import needs_pspice

_NODES = {"M": ("d", "g", "s", "s"), "D": ("a", "k")}


@dataclass(frozen=True)
class LibraryDevice:
    """A subcircuit or a bare `.model` card. `lines` define it, inside a subcircuit of ours.

    `origins` gives the file and line of each of the `lines`.
    """

    name: str
    where: str
    reference: str  # what an element calls it, with the element's settings
    pins: tuple[str, ...]  # of a subcircuit
    card: Model | None  # if it is a bare card
    lines: tuple[str, ...]
    origins: dict[str, str]
    pspice: bool
    notices: tuple[str, ...]
    elements: tuple[Element, ...] = ()  # those directly inside a subcircuit


def read_device(
    path: Path,
    name: str | None,
    kind: str,
    types: tuple[str, ...],
    settings: str = "",
    section: str | None = None,
) -> LibraryDevice:
    """The subcircuit of that name, or the card, which must be of one of the `types`.

    `kind` is the letter of the element that would use a card. The name may be None if the file
    holds one device. Faults in the library's other devices do not matter. `settings` is what
    follows the name on that element, such as `W=1 L=2u`. `section` chooses a `.lib` section.
    """
    reader, notices = IncludeReader(), Notices()
    cards, unchosen = _read_cards(reader, path, section)
    top, _ = sort_cards(cards)
    try:
        key = _device_key(top, name, types, path)
    except InputError:
        if not unchosen:
            raise
        raise InputError(
            f"{path.name}: its models are in the sections {', '.join(unchosen[:12])}. Choose one, "
            f'as in section = "{unchosen[0]}".'
        ) from None
    import hashlib  # here, so that a run with no vendor model starts sooner

    # The suffix lets two files define subcircuits of the same name in one deck.
    digest = hashlib.sha256("\n".join([key, *(card.text for card in cards)]).encode()).hexdigest()
    contents = Contents()
    linker = Linker(top, contents, notices, suffix=digest[:8])
    for card in top.cards:
        if card.keyword in (*PARAM_CARDS, ".func"):
            linker.keep_until_used(card)
        elif card.keyword in (CONTROL, ".opt", ".option", ".options", ".temp"):
            contents.add(card, notices)

    model = None
    inside: tuple[Element, ...] = ()
    if key in top.subcircuits:
        scope = top.subcircuits[key][0]
        assert scope.header
        title, where, pins = scope.name, scope.header.where, scope.pins
        contents.elements.append(Element("X1", "X", pins, key, None, "", where))
        reference = linker.link()[0].model or ""
        inside = linker.elements_in(scope)
        lines = linker.definitions()
        lines += deck_lines(linker.used_by([f"X1 {settings}"]))
    else:
        found = linker.model(key, top)
        assert found
        model, where, pins = found[0], found[1].where, ()
        title = reference = model.name
        _check_type(model, found[1], types)
        contents.elements.append(Element(f"{kind}1", kind, _NODES[kind], key, None, "", where))
        linker.link()
        lines = deck_lines(linker.used_by([f"{model.line()} {settings}"]))
        lines.append((model.line(), where))
        linker.check_functions(lines, top)
    texts = tuple(text for text, _ in lines)
    pspice = any(map(needs_pspice, texts))
    all_notices = (*reader.notices, *notices.lines())
    reference = f"{reference} {settings}".strip()
    origins = dict(lines[::-1])
    return LibraryDevice(
        title, where, reference, pins, model, texts, origins, pspice, all_notices, inside
    )


def with_pin_at(device: LibraryDevice, node: str) -> LibraryDevice:
    """A subcircuit with one of its inner nodes brought out, as a new last pin."""
    name = device.reference.partition(" ")[0]
    lines = list(device.lines)
    for index, line in enumerate(lines):
        words = line.split(" ")
        if words[:2] == [".subckt", name]:
            words.insert(2 + len(device.pins), node)
            lines[index] = " ".join(words)
            break
    return replace(device, pins=(*device.pins, node), lines=tuple(lines))


def _read_cards(
    reader: IncludeReader, path: Path, section: str | None
) -> tuple[list[Card], list[str]]:
    """The cards of the chosen section, with those outside all sections.

    Also returns the names of the file's sections, if none of them was chosen.
    """
    written = list(split_cards(reader.text(path), path.name))
    sections = section_names(written)
    if section is None and len(sections) != 1:
        return list(reader.inline(path, written)), sections
    chosen = sections[0] if section is None else section.strip().lower()
    if chosen not in sections:
        hint = suggest(chosen, sections) if sections else "It has no .lib sections, so remove this."
        raise InputError(f"{path.name} has no section {excerpt(chosen)}. {hint}")
    cards = list(reader.inline(path, written, chosen))
    seen = set(cards)
    return cards + [card for card in reader.inline(path, written) if card not in seen], []


def _check_type(model: Model, card: Card, types: tuple[str, ...]) -> None:
    if model.type not in types:
        raise card.error(
            f"{model.name} is a model of type {model.type.upper()}, where "
            f"{types[0].upper()} or a subcircuit is needed. Pick another model."
        )


def _device_key(top: Scope, name: str | None, types: tuple[str, ...], path: Path) -> str:
    """The lower-case name of the device that the user means."""
    if name is not None:
        key = plain_text(name.strip()).lower()
        if key in top.subcircuits or (key and key in top.models):
            return key
    if card := top.encrypted():
        raise encrypted_error(card)
    heads = (model_head(found[0]) for found in top.models.values())
    cards = [title for title, kind in heads if kind in types]
    subcircuits = [found[0] for found in top.subcircuits.values()]
    names = [scope.name for scope in subcircuits] + cards
    if not names:
        raise InputError(
            f"{path.name}: found no .subckt, and no .model of type {types[0].upper()}. "
            "Is this the vendor's SPICE model file?"
        )
    if name is not None:
        raise InputError(f"{path.name}: no model is named {excerpt(name)}. {suggest(name, names)}")
    # A definition that a subcircuit uses is a part of that device, and not one to choose from.
    used: set[str] = set()
    for scope in subcircuits:
        for inner in scope.cards:
            used.update(inner.text.lower().split()[1:])
    outermost = [title for title in names if title.lower() not in used] or names
    if len(outermost) > 1:
        raise InputError(
            f'{path.name}: this file holds {len(outermost)} models, so add model = "NAME". '
            + suggest("", outermost)
        )
    return outermost[0].lower()

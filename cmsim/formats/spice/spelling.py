"""Other simulators' spellings that ngspice rejects or misreads, and their rewrites."""

import re
from dataclasses import replace

from cmsim.formats.patterns import lazy_pattern
from cmsim.formats.spice.cards import Card
from cmsim.formats.spice.elements import Element, braced, positional, words
from cmsim.formats.spice.models import Model
from cmsim.formats.spice.numbers import spice_number

PARAM_WITHOUT_EQUALS = "rewrote `.param NAME VALUE` as `.param NAME=VALUE`"
POSITIONAL_TC = "rewrote a resistor's temperature coefficients, given by position, as tc1= tc2="
PARASITICS = "drew LTspice's Rser, Lser, Rpar and Cpar as separate elements"

_CATALOGUE = lazy_pattern(r"(?:tol|pwr|v|irms|ipk|mfg|pn|type)=|noiseless$", re.I)
_PSPICE = lazy_pattern(
    r"\b(?:if|limit|pwrs?|stp|int)\s?\(|\b(?:[vi]switch|lpnp|t_abs|t_measured|t_rel_global)\b"
    r"|\{[^{}]*\btemp\b|^[eg].*\b(?:value|table) ?[{(]|^\.model \S+ [np]mos .*\blevel=[5-7]\b"
    r"|^q.*\[",
    re.I,
)


def needs_pspice(line: str) -> bool:
    """Whether ngspice reads this line properly only in its PSpice mode."""
    return bool(_PSPICE.search(line))


def param_with_equals(card: Card) -> Card:
    """The card, with `=` put in if it is `.param NAME VALUE`."""
    text = re.sub(r"^(\S+ [A-Za-z_]\w*) (?=[^=]*$|\{)", r"\1=", card.text)
    return replace(card, text=text)


def respell(element: Element) -> tuple[list[Element], str | None]:
    """The elements that ngspice needs in place of this one, and what to tell the user."""
    fields = words(element.rest)
    if element.kind in "DQ" and re.match(r"[\d.{]", element.rest):
        # Inside a subcircuit, ngspice takes an area given by position for the model's name.
        return [replace(element, rest=f"area={element.rest}")], None
    if element.kind not in "RCLV":
        return [element], None
    if element.value is not None:
        fields = [field for field in fields if not _CATALOGUE.match(field)]
    if element.kind != "R":
        return _with_parasitics(element, fields)
    count = positional(fields)
    numbers = " ".join(fields[:count]).replace(",", " ").split()
    if 1 <= len(numbers) <= 2 and all(spice_number(number) is not None for number in numbers):
        named = [f"tc{order}={number}" for order, number in enumerate(numbers, 1)]
        return [replace(element, rest=" ".join(named + fields[count:]))], POSITIONAL_TC
    return [replace(element, rest=" ".join(fields))], None


def with_model_inlined(element: Element, model: Model) -> Element | None:
    """An R, C or L with its model's scale and temperature coefficients on its own card.

    ngspice loses the model when the value is in braces, and does not apply PSpice's scale.
    """
    name, _, rest = element.rest.partition(" ")
    settings = dict(model.settings)
    scale = settings.pop(element.kind.lower(), None) or "1"
    value = element.value
    if not value or name.lower() != model.name.lower() or settings.keys() - {"tc1", "tc2"}:
        return None
    if spice_number(scale) != 1:
        if model.type != "res":
            return None
        value = braced(f"{braced(value)}*{braced(scale)}")
    inherited = []
    if "tc" not in rest.lower():
        inherited = [f"{key}={settings[key]}" for key in settings]
    return replace(element, value=value, rest=" ".join([*inherited, rest]).strip())


def _with_parasitics(element: Element, fields: list[str]) -> tuple[list[Element], str | None]:
    extras = []
    kept = []
    first, last = element.nodes
    for field in fields:
        key, _, value = field.partition("=")
        key = key.lower()
        if key not in ("rser", "lser", "rpar", "cpar") or not value:
            kept.append(field)
        elif spice_number(value) != 0:
            name = f"{key.capitalize()}_{element.name}"
            nodes = element.nodes
            if key.endswith("ser"):
                nodes = (f"{element.name}_{key}", last)
                last = nodes[0]
            extras.append(Element(name, name[0], nodes, None, value, "", element.where))
    main = replace(element, nodes=(first, last), rest=" ".join(kept))
    return [main, *extras], PARASITICS if extras else None

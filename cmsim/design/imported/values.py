"""A component's value, ratings and DNP mark. Its fields are read as one row of a BOM is."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from cmsim.design.imported.kinds import UNITS, Kind, kind_of
from cmsim.design.imported.part_codes import value_in_number
from cmsim.errors import InputError
from cmsim.formats.boards.model import Component, Schematic
from cmsim.formats.bom import line
from cmsim.formats.bom.layout import Layout, read_layout
from cmsim.formats.bom.model import Bom, Listing
from cmsim.formats.bom.references import key
from cmsim.formats.bom.values import read_value
from cmsim.formats.tables import TableRow
from cmsim.formats.values import parse_value

# Values that a library gives a symbol before anyone has chosen the part.
_PLACEHOLDER = re.compile(r"(?:Q_|D_|MOSFET|[NP]MOS|[NP]FET|Thermistor).*|[DQ]?", re.IGNORECASE)
_VALUE_FIELDS = {"resistance": "Ohm", "capacitance": "F", "inductance": "H"}
# For each key under [bom]: the names that its field may have, and its unit.
_FET_FIELDS = {
    "vds": (r"vdss?|voltage(?:rating)?|drain(?:to)?sourcevoltage(?:vdss)?", "V"),
    "vgs": (r"vgss?(?:max)?", "V"),
    "on_resistance": (r"rds(?:on)?|onresistance", "Ohm"),
}
_DIODE_FIELDS = {
    "reverse_voltage": (r"vr|vrrm|voltage(?:rating)?|reversevoltage", "V"),
}
_LINK = re.compile(r"zero(?: ?ohms?)?|jumper|link|short|wire", re.IGNORECASE)


def bom_of(schematic: Schematic) -> Bom:
    """Every component of a board file, as `cmsim bom` shows it."""
    listings = {}
    notices = list(schematic.notices)
    for each in schematic.components:
        listing = read_listing(each, kind_of(each), schematic.path.name)
        listings[key(each.reference)] = replace(listing, place="")
        notices += listing.notices
    return Bom(schematic.path, listings, tuple(notices))


def read_listing(component: Component, kind: Kind, file: str) -> Listing:
    """What the component's value and fields say."""
    row, layout = _as_row(component)
    notices: list[str] = []
    unit = UNITS.get(kind)
    fitted = component.fitted and line.is_fitted(row, layout, unit is not None, notices)
    cell, value = component.value, None
    ratings: dict[str, float] = {}
    if unit:
        cell, value, _, ratings = read_value(row, layout, unit, notices)
    if unit and value is None and (written := _value_elsewhere(component, kind)):
        notices.clear()
        row, layout = _as_row(replace(component, value=written))
        _, value, _, ratings = read_value(row, layout, unit, notices)
        cell = written
    if value is None:
        notices.clear()  # an unreadable value is an error later, if the value is needed
    if not component.in_bom and unit:
        notices.append("it is left out of the BOM but is not marked DNP, so it counts as fitted.")
    return Listing(
        component.reference,
        row=0,
        place="component",
        cell=cell,
        text=_name(component),
        value=value,
        unit=unit,
        ratings=ratings,
        fitted=fitted,
        notices=tuple(f"{file}, {component.reference}: {text}" for text in notices),
        footprint=component.footprint,
    )


def device_figures(role: str, component: Component) -> dict[str, float]:
    """The figures of a FET or a diode that have a field of their own, such as `Vds`."""
    figures = {}
    fields = _DIODE_FIELDS if role == "D1" else _FET_FIELDS
    for name, text in component.fields.items():
        for figure, (pattern, unit) in fields.items():
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", name.lower())):
                with suppress(InputError):  # the text may go on with its test conditions
                    figures[figure] = parse_value(text.partition("@")[0].strip("± "), unit)
    return figures


def part_numbers(component: Component) -> list[str]:
    """What the fields for a maker's part number hold."""
    row, layout = _as_row(component)
    return line.filled(row, layout.of("number"))


def _value_elsewhere(component: Component, kind: Kind) -> str:
    """The value in a field such as `Resistance`, or else in a maker's part number."""
    for name, text in component.fields.items():
        if _VALUE_FIELDS.get(name.casefold()) == UNITS[kind]:
            return text
    found = [value_in_number(text, kind) for text in (component.value, *part_numbers(component))]
    return next(filter(None, found), "")


def _name(component: Component) -> str:
    """What names a FET or a diode: its value, or else its part number, or else its symbol."""
    if not _PLACEHOLDER.fullmatch(component.value):
        return component.value
    return next(iter(part_numbers(component)), component.value or component.symbol)


def _as_row(component: Component) -> tuple[TableRow, Layout]:
    value = "0" if _LINK.fullmatch(component.value) else component.value
    cells = (component.reference, value, *component.fields.values())
    layout = _layout(("Designator", "Value", *component.fields, "Description"))
    # A library's description is about the symbol. Only one with a rating is about this part.
    description = component.description if re.search(r"\d ?[%VW]", component.description) else ""
    return TableRow(0, (*cells, description)), layout


@lru_cache(maxsize=256)
def _layout(headings: tuple[str, ...]) -> Layout:
    layout = read_layout(headings)
    assert layout, "the first two headings always make a header"
    return layout

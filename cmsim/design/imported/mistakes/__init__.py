"""Finds the mistakes in a board's wiring, and words each in the board's own references."""

from cmsim.design.imported.mistakes import cells, outside, pins, power
from cmsim.design.imported.mistakes.found import Found
from cmsim.design.imported.model import Mistake
from cmsim.design.imported.roles import RoleFinder

_SEARCHES = (
    power.bypass,
    power.leaks,
    power.series,
    power.gates,
    power.stray_fets,
    power.pull_down,
    power.shunt_bypass,
    outside.cell_poles,
    outside.unattached_terminals,
    outside.charger,
    outside.clamps,
    cells.ground,
    cells.feeds,
    cells.tap_order,
    cells.cell_count,
    pins.load_pin,
    pins.current_pin,
    pins.filters,
    pins.series_resistors,
    pins.delay_capacitors,
    pins.thermistor,
)


def find_mistakes(roles: RoleFinder) -> list[Mistake]:
    """Every mistake, those in the power path first."""
    found = Found(roles)
    # With a FET's pins mixed up, the terminals are wrong too, so any other message would mislead.
    mistakes = list(power.mixed_pins(found))
    if not mistakes:
        for search in _SEARCHES:
            mistakes += search(found)
    return list(dict.fromkeys(mistakes))

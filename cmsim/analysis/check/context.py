"""The design under check, with what several rules need to know of it."""

import math
from functools import cached_property

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.trial import Trial
from cmsim.analysis.check.windows import TripWindow, cell_range, names_on_pin, trip_windows
from cmsim.design import Design
from cmsim.formats.values import format_value
from cmsim.parts.limits import Corner
from cmsim.simulation.sensing import DISCHARGE_LEVELS, sense_pin
from cmsim.simulation.windows import Window

ROOM = 25.0
MOST_PARALLEL = 100  # cells
_DEAD_SHORT = 1e-3  # Ω
_LEAST_CAPACITY = 0.1  # Ah; a scenario's light load is 1 C at most, and must stand out from leakage
_HOT = 1.5  # times the on-resistance at 25 °C


class CheckContext:
    """A design, its windows, and the conditions that are worst for it."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.part = design.part
        self.family = design.part.family
        self.needs = design.requirements

    @cached_property
    def windows(self) -> dict[str, TripWindow]:
        """Where each protection trips."""
        return trip_windows(self.design)

    @cached_property
    def levels(self) -> dict[str, Window]:
        """The level of each protection that the design uses."""
        return {name: each.level for name, each in self.windows.items() if each.level}

    @property
    def discharge_levels(self) -> list[str]:
        """The part's discharge-current protections, lowest first."""
        return [name for name in DISCHARGE_LEVELS if name in self.levels]

    def source(self, table: str) -> str:
        """A table of the datasheet, by its full name."""
        return f"{self.family.datasheet}, {table}"

    @property
    def highest_voltage(self) -> float:
        """The most that the cells or the charger can put across the board."""
        pack = self.design.cells * cell_range(self.design)[1]
        return max(pack, self.needs.charger.voltage if self.needs.charger else 0.0)

    @property
    def full(self) -> str:
        """A cell voltage as high as trips no chip."""
        level = self.levels.get("overcharge")
        return format_value(
            min(level.low - 0.02, 5.0) if level else self.design.cell.charge_voltage, "V"
        )

    @property
    def empty(self) -> str:
        """A cell voltage as low as trips no chip."""
        return format_value(cell_range(self.design)[0] + 0.1, "V")

    @cached_property
    def temperatures(self) -> tuple[float, float]:
        """The ambient range, drawn in to where no temperature protection can trip."""
        used = [(w.above, w.level) for w in self.windows.values() if w.unit == "C" and w.level]
        least = max((math.ceil(level.high + 1) for above, level in used if not above), default=-100)
        most = min((math.floor(level.low - 1) for above, level in used if above), default=200)
        if least > most:
            return ROOM, ROOM
        cold, hot = (min(max(end, least), most) for end in self.needs.ambient)
        return cold, hot

    def at(self, end: str) -> dict[str, str]:
        """The change that starts a run at the `cold` or the `hot` end."""
        celsius = self.temperatures[end == "hot"]
        return {} if celsius == ROOM else {"start.temperature": f"{celsius:g}C"}

    def at_tolerance(self, end: str, *names: str) -> dict[str, str]:
        """The changes that put components at the `low` or the `high` end of their tolerance."""
        fitted = {n: self.design.components[n] for n in names if n in self.design.components}
        return {
            name: format_value(getattr(each, end), each.unit, 6)
            for name, each in fitted.items()
            if each.tolerance and 0 < each.value < math.inf
        }

    def at_limit(self, limit: str, *symbols: str) -> dict[str, str]:
        """The changes that put parameters at their `min` or `max`, where they have one."""
        known = self.design.parameters
        free = (s for s in symbols if s in known and s not in self.design.overrides)
        return {symbol: limit for symbol in free if getattr(known[symbol], limit) is not None}

    @cached_property
    def shunt_share(self) -> float:
        """How much of the current is in RSENSE, on a netlist that has resistors beside it."""
        resistors = [each for each in self.design.board.elements if each.kind == "R"]
        nodes = next(set(each.nodes) for each in resistors if each.name.upper() == "RSENSE")
        names = (each.name.upper() for each in resistors if set(each.nodes) == nodes)
        fitted = self.design.components
        siemens = sum(1 / max(fitted[name].value, 1e-6) for name in names if name in fitted)
        return 1 / fitted["RSENSE"].value / siemens

    def shunt_watts(self, amps: float, end: str) -> float:
        """RSENSE's power at a pack current, at the `low` or the `high` end of its tolerance."""
        ohms: float = getattr(self.design.components["RSENSE"], end)
        return (amps * self.shunt_share) ** 2 * ohms

    @property
    def sense_filter(self) -> tuple[str, ...]:
        """The resistor and capacitor that slow the sense pin, if it has both."""
        pin = sense_pin(self.design)
        capacitors = names_on_pin(self.design, pin, "C")
        return (*names_on_pin(self.design, pin, "R"), *capacitors) if capacitors else ()

    def current_corner(self, corner: Corner) -> dict[str, str]:
        """The tolerances that go with a chip on which a current trips earliest or latest."""
        timing = [c for name in self.discharge_levels for c in self.windows[name].delay_components]
        shunt, lag = ("low", "high") if corner == "latest" else ("high", "low")
        lagging = self.at_tolerance(lag, *self.sense_filter, *timing)
        return self.at_tolerance(shunt, "RSENSE") | lagging

    @cached_property
    def cell_changes(self) -> dict[str, str]:
        """Cells that the user did not size are put in parallel until they suit the board."""
        count = 1 if assumptions.cells_are_sized(self.design) else self.cells_needed
        changes = {"cell.parallel": str(count)} if count > 1 else {}
        if self.design.cell.capacity < _LEAST_CAPACITY:
            changes["cell.capacity"] = format_value(_LEAST_CAPACITY, "Ah")
        return changes

    @property
    def cells_needed(self) -> int:
        """How many of the design's cells, in parallel, can drive it to each trip current."""
        design, cell, names = self.design, self.design.cell, self.discharge_levels
        if not names:
            return 1
        peak = self.needs.peak_load.current if self.needs.peak_load else 0.0
        lasting = max(1.3 * self.levels[names[0]].high, peak)
        headroom = max(cell.ocv_at(0.8) - cell_range(self.design)[0], 0.3)
        most = 0.8 * headroom / lasting  # Ω a cell, for a sag that leaves it over VOD
        loop = design.cells * cell.ocv_at(0.0) / (1.1 * self.levels[names[-1]].high)
        loop -= design.wiring.resistance + _DEAD_SHORT
        loop -= sum(
            _HOT * (fet.on_resistance or 0.0) / fet.parallel for fet in design.fets.values()
        )
        loop -= design.components["RSENSE"].value if "RSENSE" in design.components else 0.0
        most = max(min(most, loop / design.cells), 1e-9)
        return min(math.ceil(cell.resistance / most), MOST_PARALLEL)

    @property
    def dead_short(self) -> dict[str, str]:
        """The change that makes a scenario's first load a dead short."""
        return {"step1.load": format_value(_DEAD_SHORT, "Ohm")}

    def trial(
        self, scenario: str, corner: Corner, *changes: dict[str, str], case: str = ""
    ) -> Trial:
        """A run of a built-in scenario on this design."""
        merged = self.cell_changes | {k: v for each in changes for k, v in each.items()}
        return Trial(scenario, corner, tuple(merged.items()), case)

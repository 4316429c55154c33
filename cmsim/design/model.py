"""A design, read and checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from cmsim.design.board import Board
from cmsim.design.changes import merge_changes
from cmsim.design.motor import Motor
from cmsim.design.requirements import Requirements
from cmsim.design.schema import Wiring
from cmsim.design.spec import UNNAMED, DesignSpec
from cmsim.errors import InputError, suggest
from cmsim.parts.cells import Cell
from cmsim.parts.diodes import Diode
from cmsim.parts.fets import Fet
from cmsim.parts.limits import Corner, Limit, Parameter
from cmsim.parts.part import Part
from cmsim.parts.thermistors import Thermistor

Origin = Literal["typical", "netlist", "bom_file", "design", "set"]


class Fitted(NamedTuple):
    """A resistor, capacitor, inductor or `.param`. A resistor that is left out is infinite.

    `tolerance` is a fraction, and `stated_tolerance` tells whether the user gave it. `references`
    are the board's names for it in a BOM file.
    """

    value: float
    unit: str
    origin: Origin
    tolerance: float
    stated_tolerance: bool = False
    voltage: float | None = None
    power: float | None = None
    text: str = ""
    references: tuple[str, ...] = ()

    @property
    def low(self) -> float:
        """The least value within tolerance."""
        return self.value * (1 - self.tolerance)

    @property
    def high(self) -> float:
        """The greatest value within tolerance."""
        return self.value * (1 + self.tolerance)


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A pack to simulate. Get one from `load_design`, and vary it with `with_changes`.

    `design["RSENSE"]` is a component's nominal value, or an IC parameter's on this chip, in base
    units. An unknown name raises InputError. The attributes are for cmsim's own use, and may change
    between releases.

    Example:
        >>> design = cmsim.load_design("CM1048-DT")
        >>> design["VOC"]
        4.25
    """

    spec: DesignSpec
    build: Callable[[DesignSpec], "Design"]  # the reader that made it, to make changed copies
    part: Part
    cells: int
    circuit: str
    board: Board
    components: dict[str, Fitted]  # by name in upper case
    fets: dict[str, Fet]  # QDSG and QCHG
    diode: Diode | None
    thermistor: Thermistor | None
    cell: Cell  # one series element, with its parallel cells merged
    wiring: Wiring
    requirements: Requirements
    table: str  # the limit table that covers the ambient range
    corner: Corner
    overrides: dict[str, float | Limit]
    values: dict[str, float]  # each IC parameter on this chip
    chosen: frozenset[str] = frozenset()  # which of QDSG, QCHG and D1 the user named
    notices: tuple[str, ...] = ()
    motor: Motor | None = None

    @property
    def name(self) -> str:
        """The file or part number that it was loaded from. A mapping is named after its part."""
        return f"{self.part.name} design" if self.spec.name == UNNAMED else self.spec.name

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The IC's parameters, with their limits over the design's ambient range."""
        return self.part.tables[self.table]

    def with_changes(self, changes: Mapping[str, Any]) -> "Design":
        """A copy with some values replaced, each named as for `--set`.

        Args:
            changes: The new values, by name. A value is a number in base units, or text.

        Raises:
            InputError: A name is not known, or a value is wrong.

        Example:
            >>> design = cmsim.load_design("CM1048-DT")
            >>> design.with_changes({"RSENSE": "3m 1% 2W"})["RSENSE"]
            0.003
        """
        if not changes:
            return self
        merged = merge_changes(self.spec.changes, changes)
        return self.build(replace(self.spec, changes=merged))

    def __getitem__(self, name: str) -> float:
        key = str(name).strip().upper()
        if fitted := self.components.get(self.board.aliases.get(key, key)):
            return fitted.value
        if key in self.values:
            return self.values[key]
        hint = suggest(key, [*self.components, *self.values])
        raise InputError(f"{self.name} has no value named `{key[:60]}`. {hint}")

    __iter__ = None  # or Python would try design[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.build, (self.spec,)

    def __repr__(self) -> str:
        return f"<Design {self.name}: {self.part.name}, {self.cells}S, {self.circuit}>"

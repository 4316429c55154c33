"""What has been found of a circuit before its roles are given out."""

from typing import NamedTuple

from cmsim.design.imported.power_path import PowerPath
from cmsim.design.imported.terminals import PackNets
from cmsim.design.imported.wiring import Wiring
from cmsim.parts.part import Part


class Layout(NamedTuple):
    """The protector's reference and the net at each of its pins, the FETs, and the terminals."""

    wiring: Wiring
    chip: str
    part: Part
    pins: dict[str, str]
    path: PowerPath
    pack: PackNets

    @property
    def terminal_nets(self) -> set[str]:
        """The nets where the cells, the load and the charger are attached."""
        return set(self.pack.by_name().values())

    @property
    def power_nets(self) -> set[str]:
        """The terminals' nets, and those around the FETs."""
        return self.terminal_nets | {self.path.cell_side, self.path.middle, self.path.pack_side}

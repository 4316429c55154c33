"""BOM exports from KiCad, EasyEDA, JLCPCB and Altium, as people edit them."""

from cmsim.inputs.bom.model import Bom, Entry
from cmsim.inputs.bom.reader import read_bom

__all__ = ["Bom", "Entry", "read_bom"]

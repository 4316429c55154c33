"""BOM exports from KiCad, EasyEDA, JLCPCB and Altium, as people edit them."""

from cmsim.formats.bom.model import Bom, Entry
from cmsim.formats.bom.reader import read_bom

__all__ = ["Bom", "Entry", "read_bom"]

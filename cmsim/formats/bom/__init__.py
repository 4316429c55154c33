"""BOM exports from KiCad, EasyEDA, JLCPCB and Altium, as people edit them."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cmsim.formats.bom.model import Bom


def read_bom(path: Path) -> "Bom":
    """Read a BOM, as text or a workbook. A faulty row raises only when it is asked for."""
    from cmsim.formats.bom.reader import read_file  # most commands have no BOM, and need not wait

    return read_file(path)

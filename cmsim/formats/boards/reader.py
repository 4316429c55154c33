"""Reads a board file of any format that cmsim knows."""

from collections.abc import Callable
from pathlib import Path

from cmsim.errors import InputError
from cmsim.formats.boards.eagle import read_eagle_schematic
from cmsim.formats.boards.easyeda import read_easyeda_schematic
from cmsim.formats.boards.kicad_exports import read_kicad_board, read_kicad_netlist
from cmsim.formats.boards.kicad_schematic import read_kicad_schematic
from cmsim.formats.boards.model import MAX_BYTES, Schematic
from cmsim.formats.boards.recognise import BoardFormat, board_format
from cmsim.formats.schema import located
from cmsim.formats.text import read_text

_READERS: dict[BoardFormat, Callable[[Path, str], Schematic]] = {
    "kicad_schematic": read_kicad_schematic,
    "kicad_netlist": read_kicad_netlist,
    "kicad_board": read_kicad_board,
    "eagle": read_eagle_schematic,
    "easyeda": read_easyeda_schematic,
}


def read_schematic(path: Path) -> Schematic:
    """Read a KiCad schematic, netlist or board, or an EasyEDA or Eagle schematic.

    Raises:
        InputError: The file is missing, damaged, too large, empty or of another format.
    """
    found = board_format(path)
    text = read_text(path, limit=MAX_BYTES)
    with located(str(path)):
        if found is None:
            raise InputError(
                "this is not a board file. Give a KiCad .kicad_sch, .net, .xml or .kicad_pcb, an "
                "EasyEDA .json or an Eagle .sch."
            )
        schematic = _READERS[found](path, text)
        if not schematic.components:
            raise InputError(f"this {schematic.format} has no components. Is it the right file?")
    return schematic

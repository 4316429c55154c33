"""Users' SPICE files, read as data.

ngspice never sees a user's path or comment. Files are inlined here, every card that is passed on
is rebuilt in ASCII from an allow-list, and only the definitions that a circuit needs are kept.
"""

from cmsim.formats.spice.elements import Element, Param
from cmsim.formats.spice.netlist import Netlist, read_netlist
from cmsim.formats.spice.numbers import spice_number

__all__ = ["Element", "Netlist", "Param", "read_netlist", "spice_number"]

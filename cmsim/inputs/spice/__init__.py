"""Users' SPICE files, read as data.

ngspice never sees a user's path or comment. Files are inlined here, every card that is passed on
is rebuilt in ASCII from an allow-list, and only the definitions that a circuit needs are kept.
"""

from cmsim.inputs.spice.elements import Element, Param
from cmsim.inputs.spice.netlist import Netlist, read_netlist
from cmsim.inputs.spice.numbers import spice_number

__all__ = ["Element", "Netlist", "Param", "read_netlist", "spice_number"]

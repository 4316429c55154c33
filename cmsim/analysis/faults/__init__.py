"""`cmsim faults`: what one broken part, a leak or an order of connection does to a board."""

from cmsim.analysis.faults.api import faults
from cmsim.analysis.faults.report import FaultReport
from cmsim.analysis.faults.single import Fault

__all__ = ["Fault", "FaultReport", "faults"]

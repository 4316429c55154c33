"""Many co-simulations: grids, Monte Carlo, worst case and limit finding."""

from cmsim.analysis.sweep.api import sweep
from cmsim.analysis.sweep.result import SweepResult

__all__ = ["SweepResult", "sweep"]

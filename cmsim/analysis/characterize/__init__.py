"""A simulated test bench that measures a part's datasheet tables again, from its pins."""

from cmsim.analysis.characterize.report import BenchRow, Report
from cmsim.analysis.characterize.rig import Chip
from cmsim.analysis.characterize.runner import Job, characterize

__all__ = ["BenchRow", "Chip", "Job", "Report", "characterize"]

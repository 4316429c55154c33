"""A simulated test bench that measures a part's datasheet tables again, from its pins."""

from cmsim.analysis.bench.report import Report, Row
from cmsim.analysis.bench.rig import Chip
from cmsim.analysis.bench.runner import Job, characterize

__all__ = ["Chip", "Job", "Report", "Row", "characterize"]

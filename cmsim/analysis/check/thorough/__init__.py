"""What `check --thorough` adds: the assumed parameters at their ends, and a search of events."""

from cmsim.analysis.check.thorough.examination import examine

__all__ = ["examine"]

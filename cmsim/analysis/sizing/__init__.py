"""Picks a design's values from its requirements. docs/init.md gives the method."""

from cmsim.analysis.sizing.api import size
from cmsim.analysis.sizing.draft import Conflict
from cmsim.analysis.sizing.result import Sized

__all__ = ["Conflict", "Sized", "size"]

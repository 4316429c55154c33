"""The name that `CheckContext` had in cmsim 0.1, for rules that were written then."""

from cmsim.analysis.check.context import ROOM
from cmsim.analysis.check.context import CheckContext as Subject

__all__ = ["ROOM", "Subject"]

"""The name that `formatting` had in cmsim 0.1, for rules that were written then."""

from cmsim.analysis.check.formatting import amount, listed, span

__all__ = ["amount", "listed", "span"]

"""Ratios of paired measurements, as the tables show them."""

from collections.abc import Sequence
from statistics import median, quantiles

_MANY = 20


def spread(ratios: Sequence[float]) -> str:
    """The median, and the range. Of many ratios, the range is that of the middle 80 %."""
    low, high = min(ratios), max(ratios)
    if len(ratios) > _MANY:
        tenths = quantiles(ratios, n=10)
        low, high = tenths[0], tenths[-1]
    return f"{median(ratios):.3g} ({low:.3g} to {high:.3g})"

"""The preferred values of the E-series."""

import eseries

SERIES_NAMES = tuple(series.name for series in eseries.ESeries)


def preferred_values(series: str, low: float, high: float) -> list[float]:
    """A series' values from one positive end to the other, both included, in rising order."""
    values = eseries.erange(eseries.ESeries[series], low * (1 - 1e-9), high * (1 + 1e-9))
    return [float(f"{value:.3g}") for value in values]

"""The kinds of value that the tables of a scenario file share."""

from typing import Annotated, Any

from cmsim.errors import InputError
from cmsim.formats.schema import quantity

MAX_DURATION = 2 * 366 * 86400.0  # at the end of two years, a time is still exact to 10 ns


def listed(raw: Any) -> list[Any]:
    """One value or a short list, as a list."""
    values = list(raw) if isinstance(raw, list | tuple) else [raw]
    if not 1 <= len(values) <= 16:
        raise InputError("give one value, or a list with one for each cell.")
    return values


Time = Annotated[float, quantity("s", 0, MAX_DURATION)]

"""The arguments that the public functions share, and the checks on them."""

from collections.abc import Callable
from numbers import Integral, Real

from cmsim.errors import InputError

Progress = Callable[[float], None]  # takes the fraction done

MAX_JOBS = 512


def require_limits(time_limit: float, jobs: int | None = None) -> None:
    """Refuse a time limit or a number of workers that allows no run."""
    if not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"time_limit: give a positive number of seconds, not {time_limit!r}.")
    if jobs is not None and not (isinstance(jobs, Integral) and 1 <= jobs <= MAX_JOBS):
        raise InputError(f"jobs: give a whole number from 1 to {MAX_JOBS}, not {jobs!r}.")

"""What the logic tells of a run."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from cmsim.parts.protection_kind import Kind


class Cause(NamedTuple):
    """A signal was above or below a level: `Cause("VINI", True, "VSHORT", 0.2)`."""

    signal: str
    above: bool
    level: str
    value: float


@dataclass(frozen=True)
class Event:
    """A protection tripped or was released.

    Attributes:
        time: When the logic acted, in seconds.
        protection: Its name, such as `short_circuit`.
        action: `trip` or `release`.
        since: When its condition began to hold.
        cause: The comparison behind it, if there is one.
        crossed: Whether that comparison began the condition. If not, the start of the run or a
            change of state did.
        outputs: Which of CO and DO it changed.
        cutoff: When the current that a trip interrupted had stopped, if it did.
        kind: What the protection is for, whatever its name.
    """

    time: float
    protection: str
    action: Literal["trip", "release"]
    since: float
    cause: Cause | None = None
    crossed: bool = False
    outputs: tuple[str, ...] = ()
    cutoff: float | None = None
    kind: Kind = field(default=Kind.OTHER, repr=False, compare=False)


class Log(NamedTuple):
    """The protector's report."""

    events: list[Event]
    internal: list[Event]  # of states that are no protections, such as `discharging`
    at_start: dict[str, Cause | None]  # protections whose condition held from the start
    cells: int  # the count that the select pin chose
    levels: dict[str, float]  # each compared level; temperatures in °C on the nominal curve
    late: list[float]  # crossings that a long step showed only when it was too late to act
    readings: tuple[tuple[float, float], ...] = ()  # the least and greatest of NTC and of RNTC


def first_trip(events: Iterable[Event]) -> Event | None:
    """The earliest trip among events that are in order."""
    return next((event for event in events if event.action == "trip"), None)

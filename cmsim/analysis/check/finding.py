"""One verdict of a check."""

from dataclasses import dataclass, field
from typing import Any, Literal

from cmsim.simulation.result import Result

Status = Literal["fail", "warn", "skipped", "pass"]
STATUSES: tuple[Status, ...] = ("fail", "warn", "skipped", "pass")


@dataclass(frozen=True)
class Finding:
    """What one rule found in one case.

    Attributes:
        status: `pass`, `warn`, `fail`, or `skipped` where the rule lacks its data.
        message: What was found, with the number and its limit.
        components: The designators involved.
        fix: What to change or, if skipped, what to supply.
        value: The number that was judged, in SI base units or °C.
        limit: What it was held to.
        unit: Of both.
        source: The datasheet table or the simulation behind it.
        assumed: Each assumption that the verdict rests on.
        case: Which component or protection, where a rule has several findings.
        rule: The rule's name, as docs/check.md lists it.
        command: The `cmsim run` command that repeats its simulation.
        error: Whether it failed because a simulation did not reach its end.
        result: Its simulation, with the waveforms.
    """

    status: Status
    message: str
    components: tuple[str, ...] = ()
    fix: str = ""
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    source: str = ""
    assumed: tuple[str, ...] = ()
    case: str = ""
    rule: str = ""
    command: str | None = None
    error: bool = False
    result: Result | None = field(default=None, repr=False, compare=False)

    @property
    def title(self) -> str:
        """The rule, and the case if there is one."""
        return f"{self.rule}: {self.case}" if self.case else self.rule

    def to_dict(self) -> dict[str, Any]:
        """As `cmsim check --json` prints it."""
        return {
            "rule": self.rule,
            "case": self.case,
            "status": self.status,
            "components": list(self.components),
            "message": self.message,
            "value": finite(self.value),
            "limit": finite(self.limit),
            "unit": self.unit,
            "source": self.source,
            "fix": self.fix,
            "assumed": list(self.assumed),
            "command": self.command,
            "error": self.error,
        }


def finite(value: float | None) -> float | None:
    """A number that JSON can hold, or None."""
    return float(value) if value is not None and abs(value) < float("inf") else None

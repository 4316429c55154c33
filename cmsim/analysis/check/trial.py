"""One simulation that a rule asks for, and the command that repeats it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cmsim.analysis.check.commands import run_command
from cmsim.design import Design
from cmsim.parts.limits import Corner
from cmsim.simulation.api import simulate
from cmsim.simulation.result import Result


@dataclass(frozen=True)
class Trial:
    """A built-in scenario, a corner and changes. Rules that ask for equal trials share one run."""

    scenario: str
    corner: Corner
    changes: tuple[tuple[str, str], ...] = ()
    case: str = field(default="", compare=False)

    def run(self, design: Design, time_limit: float) -> Result:
        """Simulate it."""
        changes = dict(self.changes)
        return simulate(
            design, self.scenario, changes=changes, corner=self.corner, time_limit=time_limit
        )

    def with_changes(self, changes: Mapping[str, str]) -> "Trial":
        """The same trial with more changes, which replace any of the same name."""
        return replace(self, changes=tuple({**dict(self.changes), **changes}.items()))

    def command(self, design: Design) -> str:
        """The `cmsim run` command for it, from the folder in which the check was made."""
        return run_command(design, self.scenario, self.corner, dict(self.changes))

    @property
    def source(self) -> str:
        """The simulation, in a few words."""
        return f"simulation of {self.scenario}, {self.corner} corner"


class Run(NamedTuple):
    """A trial that reached its end."""

    trial: Trial
    result: Result

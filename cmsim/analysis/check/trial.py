"""One simulation that a rule asks for, and the command that repeats it."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cmsim.design import Design
from cmsim.design.changes import merge_changes
from cmsim.files import names_a_file
from cmsim.formats.schema import fold_keys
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

    def command(self, design: Design) -> str:
        """The `cmsim run` command for it, from the folder in which the check was made."""
        name, changes = design.spec.name, dict(design.spec.changes)
        if not names_a_file(name):  # a part number, or a mapping that has no file
            content = fold_keys(design.spec.content)
            content.pop("format", None)
            name = str(content.pop("part", ""))
            if "roles" in content or not name or names_a_file(name):  # no option can give these
                name = "DESIGN.toml"
            else:
                changes = merge_changes(dict(_flat("", content)), changes)
        changes = merge_changes(dict(_flat("", changes)), dict(self.changes))
        words = ["cmsim", "run", f"./{name}" if name.startswith("-") else name, self.scenario]
        words += ["--corner", self.corner]
        for key, value in changes.items():
            words += ["--set", f"{key}={value}"] if key.lower() != "corner" else []
        return shlex.join(words)

    @property
    def source(self) -> str:
        """The simulation, in a few words."""
        return f"simulation of {self.scenario}, {self.corner} corner"


class Run(NamedTuple):
    """A trial that reached its end."""

    trial: Trial
    result: Result


def _flat(prefix: str, table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Nested keys and lists, as `--set` takes them."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flat(f"{prefix}{key}.", value)
        elif isinstance(value, list | tuple):
            yield (
                prefix + key,
                ("," if key.lower().endswith("pins") else "..").join(map(str, value)),
            )
        else:
            yield prefix + key, str(value)

"""What sizing gives back."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cmsim.analysis.check import CheckReport
from cmsim.analysis.check.formatting import amount, listed, span
from cmsim.analysis.sizing.draft import cells_in_parallel
from cmsim.design import Design
from cmsim.errors import InputError
from cmsim.files import write_text


@dataclass(frozen=True, eq=False, repr=False)
class Sized:
    """What `cmsim.size` returns: a design that meets its requirements.

    Attributes:
        report: The check that it passed.
        warnings: A sentence for each value that it needs, but that hardly anybody would build.

    Example:
        >>> import cmsim
        >>> pack = cmsim.size("CM1048-DT", {"load_current": "8A"})
        >>> pack.report.passed, pack.warnings
        (True, ())
    """

    report: CheckReport
    warnings: tuple[str, ...] = ()

    @property
    def design(self) -> Design:
        """The design, for `simulate`, `check` and `sweep`."""
        return self.report.design

    @property
    def text(self) -> str:
        """The commented design file."""
        from cmsim.output.design_file import design_file

        return design_file(self.report, self.warnings)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the design file.

        Args:
            path: The file to write. Paths inside it are relative to its folder.
            overwrite: Replace the file if it exists.

        Raises:
            InputError: The file exists and `overwrite` is not given, or it cannot be written.

        Example:
            >>> import cmsim
            >>> cmsim.size("CM1048-DT", {"load_current": "8A"}).save("pack.toml")
        """
        from cmsim.output.design_file import design_file

        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} exists. Pass overwrite=True, or choose another name.")
        write_text(path, design_file(self.report, self.warnings, Path(path).parent))

    def __str__(self) -> str:
        report, design = self.report, self.design
        pack = f"{design.part.name}, {design.cells}S{cells_in_parallel(design)}P"
        lines = [f"{pack}, with {power_path(design)}.", "On any chip and at any tolerance:"]
        for name, each in report.windows.items():
            if each.level and each.unit != "V":
                level, delay = span(each.level, each.unit), span(each.delay, "s")
                lines.append(f"  {name:<19} {level:<21} after {delay}")
        warnings = [each for each in report.findings if each.status == "warn"]
        lines += [f"Warning ({each.title}): {each.message}" for each in warnings]
        lines += [f"Warning (unusual design): {warning}" for warning in self.warnings]
        lines += [f"Note: {notice}" for notice in design.notices]
        counts = report.counts
        tally = f"{counts['pass']} pass, {counts['warn']} warn, {counts['skipped']} skipped"
        return "\n".join([*lines, f"It passes `cmsim check`: {tally}."])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def __repr__(self) -> str:
        return f"<Sized {self.design.part.name}, {self.design.cells}S>"


def power_path(design: Design) -> str:
    """The sense resistor and the FETs, in words."""
    fitted = []
    for role, fet in design.fets.items():
        words = f"{role} {fet.parallel} × {fet.name}"
        if fet.on_resistance and fet.origin("on_resistance") == "user":
            words += f" of {amount(fet.on_resistance, 'Ohm')}"
        if fet.origin("package") == "user":
            words += f" in {fet.package}"
        fitted.append(words)
    if shunt := design.components.get("RSENSE"):
        fitted.insert(0, f"RSENSE {amount(shunt.value, 'Ohm')}")
    return listed(fitted)

"""`cmsim run`: one co-simulation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from cmsim.cli.options import board_options, corner_option, set_option, time_limit_option
from cmsim.cli.printing import json_option, print_json, progress_bar
from cmsim.errors import InputError
from cmsim.files import PLOT_FORMATS, WAVEFORM_FORMATS, format_of

if TYPE_CHECKING:
    from cmsim.simulation.result import Result


@click.command("run")
@click.argument("design")
@click.argument("scenario")
@set_option
@board_options
@corner_option
@click.option("--plot", "plots", multiple=True, metavar="FILE", help="Plot to .png, .svg or .pdf.")
@click.option(
    "--signal",
    "signals",
    multiple=True,
    metavar="NAME",
    help="Add a waveform or a node of the netlist to the plot. Repeatable.",
)
@click.option(
    "--out", "outs", multiple=True, metavar="FILE", help="Write waveforms to .csv, .raw or .vcd."
)
@time_limit_option
@json_option
def command(
    design: str,
    scenario: str,
    changes: dict[str, str],
    corner: str | None,
    plots: tuple[str, ...],
    signals: tuple[str, ...],
    outs: tuple[str, ...],
    time_limit: float,
    as_json: bool,
) -> None:
    """Run one co-simulation, and print its event timeline and measures.

    DESIGN is a design file or a part number. SCENARIO is a scenario file or one of the names that
    `cmsim scenarios` lists.
    """
    for paths, formats in ((plots, PLOT_FORMATS), (outs, WAVEFORM_FORMATS)):
        for path in paths:
            format_of(path, formats)
    if signals and not plots:
        raise InputError("--signal adds a row to the plot. Give --plot FILE too.")

    from cmsim.engine import workers

    workers.start_early(modules=["cmsim.protector.block"])  # it starts up during these imports

    from cmsim.scenario.input_files import require_no_input
    from cmsim.simulation.api import prepare, run_pack

    loaded = prepare(design, scenario, changes, corner)
    for path in (*outs, *plots):
        require_no_input(path, *loaded)
    with progress_bar("Simulating") as progress:
        result = run_pack(*loaded, time_limit=time_limit, progress=progress)
    written, problems = _write(result, outs, plots, signals)
    if as_json:
        print_json(result.to_dict())
    else:
        click.echo("\n".join([str(result), *(f"Wrote {path}" for path in written)]))
    if problems:
        raise InputError("\n".join(problems))
    raise SystemExit(0 if result.passed else 1)


def _write(
    result: "Result", outs: Sequence[str], plots: Sequence[str], signals: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Write all that can be written. Returns those paths, and what was wrong with the rest."""
    written, problems, known = [], [], []
    for name in signals:
        try:
            known.append(result.waveforms.spelling(name))
        except KeyError as error:
            problems.append(f"--signal: {error.args[0]}")
    for path in dict.fromkeys([*outs, *plots]):
        try:
            if path in outs:
                result.save(path)
            else:
                result.plot(path, signals=known)
            written.append(path)
        except InputError as error:
            problems.append(str(error))
    return written, problems

"""`cmsim run`: one co-simulation."""

import click

from cmsim.cli.options import corner_option, set_option, time_limit_option
from cmsim.cli.printing import json_option, print_json, progress_bar


@click.command("run")
@click.argument("design")
@click.argument("scenario")
@set_option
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
    from cmsim.analysis.simulation import simulate

    with progress_bar("Simulating") as progress:
        result = simulate(
            design,
            scenario,
            changes=changes,
            corner=corner,
            time_limit=time_limit,
            progress=progress,
        )
    for path in outs:
        result.save(path)
    for path in plots:
        result.plot(path, signals=signals)
    if as_json:
        print_json(result.to_dict())
    else:
        click.echo(result)
        for path in (*outs, *plots):
            click.echo(f"Wrote {path}")
    raise SystemExit(0 if result.passed else 1)

"""Prints the benchmarks' tables."""

import platform

import click

from benchmarks.cases import CASES
from benchmarks.methods import compare
from cmsim.engine.workers import cores
from cmsim.units import engineering


@click.command()
def main() -> None:
    """Time each method on each case."""
    click.echo(f"{platform.platform()}, Python {platform.python_version()}, {cores()} cores")
    for case in CASES:
        click.echo(f"\n{case.name:<44}{'time':>10}{'÷ cmsim':>10}{'trip error':>14}")
        ours = None
        for method, seconds, error in compare(case):
            ours = ours or seconds
            figures = (
                engineering(seconds, "s", 3),
                f"{seconds / ours:.3g}",
                engineering(error, "s", 2),
            )
            click.echo(f"  {method:<42}" + "{:>10}{:>10}{:>14}".format(*figures))


if __name__ == "__main__":
    main()

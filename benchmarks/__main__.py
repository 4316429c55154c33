"""Prints the benchmarks' tables."""

import platform

import click

from benchmarks.cases import CASES
from benchmarks.methods import compare
from benchmarks.scaling import measure
from cmsim.engine.workers import cores
from cmsim.units import engineering

_PAIRS = 5


def _methods() -> None:
    for case in CASES:
        click.echo(f"\n{case.name:<44}{'time':>10}{'÷ cmsim':>10}{'trip error':>14}")
        for method, seconds, ratio, error in compare(case):
            taken, off = engineering(seconds, "s", 3), engineering(error, "s", 2)
            click.echo(f"  {method:<42}{taken:>10}{ratio:>10.3g}{off:>14}")


def _sweeps() -> None:
    click.echo("\n    runs  workers      time  runs/s  caller MB  worker MB  file MB")
    pairs = [(measure(1000, 1), measure(1000, 2)) for _ in range(_PAIRS)]  # in turn
    middle = [sorted(each)[_PAIRS // 2] for each in zip(*pairs, strict=True)]
    before, long, after = pairs[-1][1], measure(10_000, 2), measure(1000, 2)
    for runs, jobs, seconds, caller, worker, file in (*middle, long):
        click.echo(
            f"{runs:>8}{jobs:>9}{seconds:>8.1f} s{runs / seconds:>8.1f}"
            f"{caller / 1e6:>11.1f}{worker / 1e6:>11.1f}{file / 1e6:>9.1f}"
        )
    gains = sorted(one.seconds / two.seconds for one, two in pairs)
    click.echo(f"Two workers over one, pair by pair: {', '.join(f'{g:.2f}' for g in gains)}")
    growth = 2 * long.seconds / (before.seconds + after.seconds)
    click.echo(f"10,000 runs over the 1,000 just before and after them: {growth:.1f}")


@click.command()
@click.argument("only", type=click.Choice(["methods", "sweeps"]), required=False)
def main(only: str | None) -> None:
    """Time each method on each case, and then sweeps of growing size."""
    click.echo(f"{platform.platform()}, Python {platform.python_version()}, {cores()} cores")
    if only != "sweeps":
        _methods()
    if only != "methods":
        _sweeps()


if __name__ == "__main__":
    main()

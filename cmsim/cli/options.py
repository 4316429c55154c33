"""The options that several commands share."""

from collections.abc import Sequence

import click

from cmsim.errors import InputError
from cmsim.simulation.arguments import MAX_JOBS


def read_changes(settings: Sequence[str], form: str) -> dict[str, str]:
    """Each `--set`, by its name. `form` is what the error asks for."""
    changes = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not (name and value):
            raise InputError(f"--set {setting[:60]}: write {form}.")
        changes[name] = value
    return changes


set_option = click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="NAME=VALUE",
    callback=lambda _, __, given: read_changes(given, "NAME=VALUE, as in RSENSE=3m"),
    help="Override a component (RSENSE=3m), an IC parameter (TSHORT=max) or another key "
    "(wiring.inductance=1u). Repeatable.",
)
corner_option = click.option(
    "--corner",
    type=click.Choice(["typ", "earliest", "latest"], case_sensitive=False),
    help="Put every IC threshold and delay at its typical value, or at the limit that trips "
    "soonest or last.",
)
jobs_option = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1, MAX_JOBS),
    metavar="N",
    help="Run this many simulations at once.  [default: one on each core]",
)
time_limit_option = click.option(
    "--time-limit",
    type=click.FloatRange(min=0, min_open=True),
    default=120.0,
    show_default=True,
    metavar="SECONDS",
    help="Give up a run after this much real time.",
)

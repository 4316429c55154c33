"""The `cmsim` command. Each command is a module here, imported only when it runs."""

import importlib
import io
import sys
from typing import Any

import click

from cmsim.errors import CmsimError, InputError
from cmsim.version import __version__

_COMMANDS = {
    "run": "Run one co-simulation: event timeline, measures and plot.",
    "check": "Validate a BOM against the datasheet and by co-simulation.",
    "sweep": "Run many times: grids, Monte Carlo, worst case and limits.",
    "init": "Write a design file, sized from your requirements.",
    "parts": "List the protection ICs, or show one.",
    "scenarios": "List the built-in scenarios, or show one.",
    "characterize": "Measure a part's datasheet tables on a simulated bench.",
    "bom": "Show how a BOM export is read.",
    "netlist": "Print the deck that ngspice gets.",
    "doctor": "Report on the ngspice library and try it.",
    "setup": "Obtain the ngspice library.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"cmsim.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except CmsimError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 3)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="cmsim")
def main() -> None:
    """Co-simulate a battery-protection IC with its real circuit.

    Exit status: 0 all held; 1 an expectation or check failed; 2 bad input; 3 the simulation failed.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # µ and Ω on a terminal that lacks them

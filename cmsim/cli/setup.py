"""`cmsim setup`."""

import click

from cmsim.engine.install import install
from cmsim.engine.library import VARIABLE, find_library


@click.command()
@click.option(
    "--user",
    is_flag=True,
    help="Unpack a copy into your cache, even as root or if the system has one (Debian, Ubuntu).",
)
def command(user: bool) -> None:
    """Obtain the ngspice library and its code models from the system's packages.

    Does nothing if they are there. On Debian and Ubuntu it needs no root. On Windows it
    uses the copy in KiCad or conda, or says what to install.
    """
    library = install(user=user, report=click.echo)
    click.echo(f"Library: {library.path}, with {len(library.code_models)} code models.")
    if (first := find_library()).path != library.path:
        click.echo(f"cmsim finds {first.path} first. To use this one, set {VARIABLE} to it.")

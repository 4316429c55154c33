"""`python -m cmsim` is the `cmsim` command."""

from cmsim.cli import main

main(prog_name="cmsim")

"""The `cmsim` program, which is also `python -m cmsim`."""

import atexit
import os
import sys

from cmsim.cli import main


def run_program() -> None:
    """Run the command, and then end the process without taking every module apart."""
    statuses: list[int] = []
    atexit.register(_leave_quickly, statuses)  # the first to be registered is the last to run
    try:
        main(prog_name="cmsim")
    except SystemExit as end:
        if isinstance(end.code, int):
            statuses.append(end.code)
        raise


def _leave_quickly(statuses: list[int]) -> None:
    """The command has closed its files, and the system frees the memory sooner than Python does."""
    if not statuses:  # it ended in an unusual way, which Python must report
        return
    try:
        for stream in (sys.stdout, sys.stderr):
            if stream:
                stream.flush()
    except (OSError, ValueError):
        return
    os._exit(statuses[0])


if __name__ == "__main__":
    run_program()

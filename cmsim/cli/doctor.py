"""`cmsim doctor`."""

import platform
from dataclasses import asdict
from typing import Any

import click

from cmsim.cli.printing import json_option, print_json
from cmsim.engine.library import find_library, install_advice
from cmsim.engine.selfcheck import self_check
from cmsim.errors import SimulationError
from cmsim.units import engineering
from cmsim.version import __version__


@click.command()
@json_option
def command(as_json: bool) -> None:
    """Report on the ngspice library, and check a small co-simulation against its closed form.

    Exit status: 0 all is well; 1 a figure is off or the code models are missing; 3 ngspice is
    missing or does not run.
    """
    report: dict[str, Any] = {
        "passed": False,
        "cmsim": __version__,
        "python": platform.python_version(),
        "library": None,
        "ngspice": None,
        "code_models": [],
        "checks": [],
        "error": None,
    }
    try:
        library = find_library()
        report.update(library=library.path, code_models=list(map(str, library.code_models)))
        report["ngspice"], checks = self_check(bool(library.code_models))
        report["checks"] = [asdict(check) | {"passed": check.passed} for check in checks]
        if not all(check.passed for check in checks):
            report["error"] = "This ngspice gives wrong figures. Do not rely on its results."
        elif not library.code_models:
            report["error"] = f"The code models are missing, so POLY fails. {install_advice()}"
        report["passed"] = report["error"] is None
    except SimulationError as error:
        report["error"] = str(error)
        raise
    finally:
        (print_json if as_json else _show)(report)
    if not report["passed"]:
        click.echo(f"Error: {report['error']}", err=True)
        raise SystemExit(1)


def _show(report: dict[str, Any]) -> None:
    rows = [
        ("cmsim", f"{report['cmsim']} on Python {report['python']}"),
        ("library", report["library"] or "not found"),
        ("ngspice", report["ngspice"] or "did not run"),
        *(("code model", path) for path in report["code_models"] or ["none"]),
    ]
    for check in report["checks"]:
        measured, expected, tolerance = (
            engineering(check[key], check["unit"], 6)
            for key in ("measured", "expected", "tolerance")
        )
        verdict = "pass" if check["passed"] else "FAIL"
        rows.append((check["name"], f"{verdict}: {measured}, expected {expected} ± {tolerance}"))
    for label, text in rows:
        click.echo(f"{label:16}{text}")
    if report["passed"]:
        click.echo("cmsim is ready.")

"""The verdict on whether a board bears something that its own requirements state."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cmsim.analysis.check import assumptions
from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount
from cmsim.analysis.check.stress import broken_ratings
from cmsim.analysis.check.trial import Run


def withstands(
    context: CheckContext,
    run: Run,
    role: str,
    when: str,
    advice: str = "",
    assumed: tuple[str, ...] = (),
) -> Iterator[Finding]:
    """Each rating that a run breaks; or, if there is none, what the FET and VM see.

    The chip's pins have their verdict from `pin_rating`, which looks at every run.

    Args:
        context: The design under check.
        run: The simulation.
        role: The FET that opens.
        when: The words that begin each message.
        advice: Stands before the usual fix of a broken rating.
        assumed: What the run assumes.
    """
    broken = list(broken_ratings(context, run, when))
    for finding in broken:
        fix = f"{advice} {finding.fix}".strip()
        yield replace(finding, fix=fix, assumed=(*assumed, *finding.assumed))
    if broken:
        return
    result = run.result
    volts = result.measures[f"{role.lower()}_peak_vds"]
    message = f"{when}, {role} blocks {amount(volts, 'V')}"
    if "VM" in result:
        furthest = float(result["VM"][np.abs(result["VM"]).argmax()])
        message += f" and VM reaches {amount(furthest, 'V')}"
    yield Finding(
        "pass",
        f"{message}. No FET passes a known rating.",
        (role,),
        value=volts,
        limit=context.design.fets[role].vds,
        unit="V",
        assumed=(*assumed, *assumptions.of_fets(context.design, role)),
    )

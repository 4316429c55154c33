"""Packs in series: the FET that opens first blocks the voltage of them all."""

from collections.abc import Iterator

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.formatting import amount
from cmsim.analysis.check.registry import simulated_rule
from cmsim.analysis.check.trial import Run, Trial
from cmsim.analysis.check.withstand import withstands


def _shorted_string(context: CheckContext) -> Iterator[Trial]:
    if (context.needs.series_packs or 1) > 1:
        slowest = context.current_corner("latest") | context.at("hot")
        yield context.trial("series_packs", "latest", slowest, context.dead_short)


@simulated_rule(_shorted_string)
def series_packs(context: CheckContext, run: Run) -> Iterator[Finding]:
    """The pack that opens first blocks the whole string."""
    count = run.result.scenario.start.series_packs
    volts = count * float(run.result["pack"][0])
    rating = context.design.fets["QDSG"].vds
    bypass = "put a bypass diode across each pack, with its anode at P- and its cathode at B+"
    assumed = ("the other packs stay on, and are as full as this one",)
    # An avalanche rating is for a pulse. It does not help against a voltage that stays.
    blocked = float(run.result[f"{context.design.board.labels('QDSG')[0]}_VDS"][-1])
    if rating is not None and blocked > rating:
        yield Finding(
            "fail",
            f"With {count} packs in series, the QDSG that opens first must block "
            f"{amount(volts, 'V')}, which is over its {amount(rating, 'V')}.",
            ("QDSG",),
            f"Fit a QDSG that is rated well over {amount(volts, 'V')}, or {bypass}.",
            value=volts,
            limit=rating,
            unit="V",
            assumed=assumed,
            case="QDSG",
        )
    when = f"In a short across {count} packs in series"
    yield from withstands(
        context, run, "QDSG", when, f"To keep each pack to its own voltage, {bypass}.", assumed
    )

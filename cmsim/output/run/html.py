"""A result as a piece of HTML, which a notebook shows."""

from cmsim.output.html import render
from cmsim.output.run import timeline
from cmsim.simulation.result import Result


def result_html(result: Result) -> str:
    """The timeline, measures, verdicts and notices. It has no script, and needs no other file."""
    return render(
        "run.html",
        result=result,
        heading=timeline.heading(result),
        outcome=timeline.outcome(result),
        timeline=timeline.timeline(result),
        measures=timeline.measure_rows(result),
        footer=timeline.footer(result),
    )

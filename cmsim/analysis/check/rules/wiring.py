"""The mistakes in the wiring of a board that was read from a schematic."""

from collections.abc import Iterator

from cmsim.analysis.check.context import CheckContext
from cmsim.analysis.check.finding import Finding
from cmsim.analysis.check.registry import table_rule
from cmsim.design.imported.model import ImportedBoard


@table_rule
def wiring(context: CheckContext) -> Iterator[Finding]:
    """The schematic's gates, FETs, taps and sensing pins are wired as the protector needs."""
    board = context.design.board
    if not isinstance(board, ImportedBoard):
        return
    source = f"the wiring in {board.path.name}"
    for mistake in board.mistakes:
        yield Finding(
            "fail" if mistake.certain else "warn",
            mistake.message,
            mistake.references,
            mistake.fix,
            source=source,
            case=mistake.case,
            has_references=True,
            stops_simulation=mistake.blocks_runs,
        )
    if not board.mistakes:
        chip = board.references["U1"][0]
        message = f"The gates, FETs, taps and sensing pins of {chip} are wired as it needs."
        yield Finding("pass", message, source=source, has_references=True)

"""`cmsim import`: show the protection circuit that is found in a schematic."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from cmsim.cli.options import board_options, set_option
from cmsim.cli.printing import console, json_option, plain_table, print_json
from cmsim.errors import InputError
from cmsim.files import format_of, write_text

if TYPE_CHECKING:
    from cmsim.design import Design
    from cmsim.design.imported.model import ImportedBoard

_MOST_LISTED = 40  # references that are left out for one reason


@click.command("import")
@click.argument("file")
@board_options
@set_option
@click.option("--out", "-o", metavar="FILE.toml", help="Write a design file that points at FILE.")
@click.option("--force", is_flag=True, help="Let --out replace a file that exists.")
@click.option("--drawing", metavar="FILE.svg", help="Draw the circuit as it was understood.")
@json_option
def command(
    file: str,
    changes: dict[str, str],
    out: str | None,
    force: bool,
    drawing: str | None,
    as_json: bool,
) -> None:
    """Show the protection circuit that is found in a schematic.

    FILE is a KiCad schematic, netlist or board, an EasyEDA JSON file or an Eagle schematic, or a
    design file that has one as its circuit. The other commands take such a file as it is, so there
    is no need to import it first.
    """
    from cmsim.design import load_design
    from cmsim.design.imported.model import ImportedBoard
    from cmsim.formats.boards.recognise import board_format
    from cmsim.output.schematic import summary

    if out is not None:
        _require_new_design(out, force, changes)
    if drawing is not None:
        format_of(drawing, ("svg",))
    is_design = Path(file).suffix.lower() == ".toml"
    if is_design and out is not None:
        raise InputError(f"--out: {file} is a design file already. Give the schematic.")
    if not is_design and not board_format(Path(file)):
        from cmsim.formats.boards.reader import read_schematic

        read_schematic(Path(file))  # says what is wrong with it
    design = load_design(file, changes=changes)
    board = design.board
    if not isinstance(board, ImportedBoard):
        raise InputError(f"{file}: its circuit is no schematic, so there is nothing to import.")

    if out is not None:
        write_text(out, summary.design_text(design, board, Path(out).parent))
    if drawing is not None:
        from cmsim.output.schematic.drawing import draw_circuit

        write_text(drawing, draw_circuit(design))
    if as_json:
        print_json(summary.as_document(design, board))
        return
    _print(design, board)
    for path in filter(None, (out, drawing)):
        click.echo(f"Wrote {path}")


def _require_new_design(out: str, force: bool, changes: dict[str, str]) -> None:
    format_of(out, ("toml",))
    if Path(out).exists() and not force:
        raise InputError(f"{out} exists. Choose another name, or give --force to replace it.")
    for name in changes:
        if name.lower() not in ("chip", "part") and not name.lower().startswith("roles."):
            raise InputError(
                f"--set {name[:60]}: --out keeps only the chip, the part and roles. Put this value "
                "in the schematic, or add it to the design file afterwards."
            )


def _print(design: "Design", board: "ImportedBoard") -> None:
    from cmsim.output.schematic import summary

    out = console()
    cells = "1 cell" if design.cells == 1 else f"{design.cells} cells"
    port = "split port" if board.split_port else "common port"
    chip = board.references["U1"][0]
    out.print(
        f"{design.name} ({board.format}): {chip} is {design.part.name}, {cells}, {port}\n",
        soft_wrap=True,
    )
    table = plain_table("Role", "Reference", "Value", "Read as")
    for row in summary.component_rows(design, board):
        table.add_row(*row)
    out.print(table)

    table = plain_table("Terminal", "Net")
    for terminal, net in board.nets.items():
        table.add_row(terminal, net)
    out.print()
    out.print(table)

    by_reason: dict[str, list[str]] = {}
    for reference, reason in board.ignored.items():
        by_reason.setdefault(reason, []).append(reference)
    table = plain_table("Left out", "References")
    for reason, references in by_reason.items():
        hidden = len(references) - _MOST_LISTED
        more = f" and {hidden} more" if hidden > 0 else ""
        table.add_row(reason, " ".join(references[:_MOST_LISTED]) + more)
    if by_reason:
        out.print()
        out.print(table)

    remarks = []
    for each in board.mistakes:
        heading = "Mistake" if each.certain else "Likely mistake"
        remarks.append(f"{heading}: {each.message} Fix: {each.fix}")
    remarks += [f"Notice: {notice}" for notice in summary.other_notices(design, board)]
    if remarks:
        out.print()
    for remark in remarks:
        out.print(remark, soft_wrap=True)

"""What the report of a run and that of a check both say of their origin."""

from collections.abc import Mapping

from cmsim.design import Design


def outline(design: Design) -> list[str]:
    """A design's part, unless that is its name, then its cells and its circuit."""
    part = [design.part.name] if design.name != design.part.name else []
    return [*part, f"{design.cells} cell{'s' * (design.cells > 1)}", design.circuit]


def programs(versions: Mapping[str, str]) -> str:
    """The programs that made a result, each with its version."""
    return ", ".join(f"{name} {version}" for name, version in versions.items())

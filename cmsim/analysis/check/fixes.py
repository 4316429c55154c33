"""The changes that a numeric fix stands for."""

from cmsim.design import Design
from cmsim.formats.values import format_value


def with_value(design: Design, name: str, value: float) -> dict[str, str]:
    """The change that gives a component another value. It keeps its tolerance and its ratings."""
    fitted = design.components[name]
    words = [format_value(value, fitted.unit), f"{100 * fitted.tolerance:g}%"]
    if fitted.voltage:
        words.append(f"{fitted.voltage:g}V")
    if fitted.power:
        words.append(f"{fitted.power:g}W")
    return {name: " ".join(words)}

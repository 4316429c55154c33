"""Writes a value so that `parse_value` reads it back."""

from cmsim.units import engineering


def format_value(value: float, unit: str, digits: int = 4) -> str:
    """A value as a design or scenario file has it, such as `4.7mOhm`. The text is ASCII."""
    text = engineering(value, unit, digits)
    return text.replace(" ", "").replace("µ", "u").replace("Ω", "Ohm")

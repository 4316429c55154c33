"""Values as engineers write them. A message quotes the value; the caller adds file and key."""

from cmsim.formats.values.component import Component, parse_component
from cmsim.formats.values.quantity import parse_value, unit_of

__all__ = ["Component", "parse_component", "parse_value", "unit_of"]

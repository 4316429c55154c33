"""Designs: a part, its circuit and BOM, the cells, and what the pack must do."""

from cmsim.design.model import Design, Fitted
from cmsim.design.reader import DesignSource, load_design

__all__ = ["Design", "DesignSource", "Fitted", "load_design"]

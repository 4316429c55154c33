"""A design's circuit as cmsim understood it: a drawing, and what was imported from a schematic."""

"""Finds the protection circuit in a schematic, and makes a board of it.

`importer` runs the steps in order: the protector, the power FETs, the terminals, the roles, what
else to keep, and the mistakes in the wiring. Only `model` is cheap to import.
"""

"""Schematics, netlists and layouts from CAD tools, as plain components and nets.

`recognise` says cheaply what a file is, and `reader` reads it. Import the second only when the
first has found a board file, so that other commands start quickly.
"""

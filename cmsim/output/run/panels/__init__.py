"""The parts of a run's plot: its rows, its columns, and how each panel is drawn."""

"""Tries a board that is broken, dirty or half connected. `faults` and `check` both use this."""

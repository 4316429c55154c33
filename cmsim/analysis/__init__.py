"""Studies that take many runs: check, sweep, sizing and characterize."""

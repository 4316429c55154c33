"""Questions answered by co-simulation: runs, checks, sweeps, the bench and sizing."""

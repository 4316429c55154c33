"""The IC's logic: pin voltages in, drives out. It knows nothing of SPICE or of the board."""

"""The IC's logic: pin voltages in, drives out. It knows no SPICE, and nothing of the board."""

"""Data on components: the protection ICs, FETs, diodes, cells and thermistors in models/."""

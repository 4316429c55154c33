"""Co-simulation of battery-protection ICs with ngspice."""

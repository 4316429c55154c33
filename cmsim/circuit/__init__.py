"""From a design and a scenario to the deck that ngspice runs."""

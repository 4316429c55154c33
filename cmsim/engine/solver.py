"""The solver settings that a run tries, in order, until one reaches the stop time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Solver:
    """One set of ngspice options."""

    name: str
    reltol: float = 1e-4
    abstol: float = 1e-9
    vntol: float = 1e-6
    options: str = "method=gear trtol=7 itl4=40 chgtol=1e-9"

    def card(self, tighten: float = 1.0) -> str:
        """The `.options` card, with every tolerance divided by `tighten`."""
        return (
            f".options reltol={self.reltol / tighten:g} abstol={self.abstol / tighten:g}"
            f" vntol={self.vntol / tighten:g} {self.options}"
        )


SOLVERS = (
    Solver("default"),
    Solver("relaxed", 1e-3, 1e-9, 1e-5, "method=gear trtol=1 gmin=1e-10 itl4=100"),
    Solver("loose", 1e-3, 1e-6, 1e-4, "method=gear gmin=1e-10 chgtol=1e-12 itl4=200"),
    Solver("trapezoidal", 1e-3, 1e-8, 1e-5, "method=trap xmu=0.45 gmin=1e-10 itl4=100"),
)

"""Compares the built-in `lfp` cell with About:Energy's measured discharges.

    python -m benchmarks.lfp FOLDER [PLOT.png]

FOLDER is LFP/data/validation of About-Energy-OpenSource/About-Energy-BPX-Parameterisation.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import cmsim

Array = NDArray[np.float64]

RUNS = {"Co20": "C/20", "Co2": "C/2", "1C": "1 C", "2C": "2 C", "DriveCycle": "Drive cycle"}
# The protector must not end a run: its level lies under any reading, and its delay is long.
DESIGN = {"part": "CM1048-DT", "cell": {"model": "lfp"}, "ic": {"TOD": "1000s", "TLV": "1000s"}}


def simulated_volts(time: Array, current: Array) -> Array:
    """The cell's voltage at each time of a log of currents, from full charge."""
    with tempfile.TemporaryDirectory() as folder:
        load = f"{np.median(current):.6f}A"
        if np.std(current) > 0.1:
            load = str(Path(folder) / "log.csv")
            rows = np.column_stack([time, current])
            np.savetxt(load, rows, delimiter=",", header="time_s,current_A", comments="")
        scenario = {"duration": time[-1], "start": {"soc": 1}, "step": [{"at": 0, "load": load}]}
        result = cmsim.simulate(DESIGN, scenario)
    return np.interp(time, result["time"], result["cell1"])


def main(folder: str, plot: str | None = None) -> None:
    """Print the errors of each run, and plot the curves if a file is named."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    print("Run | rms, first 90 % | rms, whole run | Reading at the real cell's end")
    for number, (name, title) in enumerate(RUNS.items()):
        rows = np.loadtxt(Path(folder) / f"LFP_25degC_{name}.csv", delimiter=",", skiprows=1)
        time, current, measured = rows[:, 0], -rows[:, 1], rows[:, 2]
        volts = simulated_volts(time, current)
        errors = 1e3 * (volts - measured)
        early = np.sqrt(np.mean(errors[time <= 0.9 * time[-1]] ** 2))
        whole = np.sqrt(np.mean(errors**2))
        print(f"{title} | {early:.0f} mV | {whole:.0f} mV | {volts[-1]:.2f} V")
        if name != "DriveCycle":
            charge = np.median(current) * time / 3600
            axes.plot(charge, measured, f"C{number}", linewidth=3, alpha=0.35)
            axes.plot(charge, volts, f"C{number}", linewidth=1, label=title)
    if plot:
        axes.set(xlabel="Charge given (Ah)", ylabel="Cell voltage (V)", ylim=(1.9, 3.5))
        axes.legend(title="Thin: cmsim. Thick: measured", loc="lower left")
        figure.savefig(plot, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])

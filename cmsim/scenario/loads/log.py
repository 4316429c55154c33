"""A load that follows a log of times and currents."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

from cmsim.design.requirements import MAX_CURRENT
from cmsim.errors import InputError
from cmsim.files import names_a_table
from cmsim.scenario.loads.base import ExternalCurrents, Load, Port, Tracks
from cmsim.scenario.tracks import EDGE

MAX_LOG_ROWS = 200_000

_SOURCE = "isim_log"
_SHARP = 0.02  # of the greatest current; a smaller change between rows needs no extra timepoint


@dataclass(frozen=True)
class LogLoad(Load):
    """`log` has the times, counted from the first row, and the currents, once `file` is read."""

    kind = "log"
    example = '"log.csv"'

    file: str = ""
    log: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())

    @classmethod
    def parse(cls, raw: Any) -> Self | None:
        """Read the path of a table, or `{ file = "PATH" }`."""
        if isinstance(raw, dict) and [str(key).lower() for key in raw] == ["file"]:
            return cls(file=str(*raw.values()))
        if isinstance(raw, str) and names_a_table(raw.strip()):
            return cls(file=raw.strip())
        return None

    def with_files(self, folder: Path, known: dict[str, Load]) -> Load:
        """This load with its rows."""
        if self.file not in known:
            known[self.file] = _read_log(folder / self.file.replace("\\", "/"))
        return known[self.file]

    def describe(self) -> str:
        """Name the file."""
        return f"follows {self.file}"

    def connect(self, tracks: Tracks, at: float, ramp: float) -> None:
        """Go to the log's first value, then along it. Two rows of one time make a step."""
        track = tracks[self.kind]
        times, currents = self.log
        track.cut(at)
        track.add(at + ramp, currents[0])
        for time, current in zip(times[1:], currents[1:], strict=True):
            if at + time > at + ramp or time == 0:
                track.add(max(at + time, track.times[-1] + EDGE), current)
            else:
                track.values[-1] = current

    @classmethod
    def cards(cls, tracks: Tracks, port: Port) -> Iterator[str]:
        """The engine supplies the values, because ngspice is slow with a long PWL source."""
        ceiling = f"max(0,min(1,{port.ceiling}-{port.volts}))"
        yield f"{_SOURCE.capitalize()} 0 sim_log external"
        yield "Rsim_log sim_log 0 1"
        yield port.draw(cls.kind, f"max(v(sim_log),0)*{port.knee}+min(v(sim_log),0)*{ceiling}")

    @classmethod
    def breakpoints(cls, tracks: Tracks) -> set[float]:
        """Every row, and a point just after each large change begins."""
        track = tracks[cls.kind]
        return track.breakpoints(_SHARP * max(map(abs, track.values)))

    @classmethod
    def external_currents(cls, tracks: Tracks) -> ExternalCurrents:
        """The whole track."""
        return {_SOURCE: (tracks[cls.kind].times, tracks[cls.kind].values)}


def _read_log(path: Path) -> LogLoad:
    # Here, so that a run with no log starts sooner.
    from cmsim.formats.tables import Column, read_columns

    columns = (
        Column("time", "s", ("t", "seconds", "elapsed", "timestamp")),
        Column("current", "A", ("i", "amps", "load")),
    )
    times, currents = read_columns(path, columns, max_rows=MAX_LOG_ROWS)
    if len(times) < 2:
        raise InputError(f"{path}: a log needs at least two rows of time and current.")
    for before, after in pairwise(times):
        if after < before:
            raise InputError(
                f"{path}: the time goes back from {before:g} s to {after:g} s. Sort it."
            )
    if (peak := max(map(abs, currents))) > MAX_CURRENT:
        raise InputError(f"{path}: {peak:g} A is too large. Name the unit, as in current_mA.")
    return LogLoad(file=path.name, log=(tuple(time - times[0] for time in times), currents))

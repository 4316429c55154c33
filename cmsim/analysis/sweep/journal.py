"""The `--out` file while a sweep runs: each row is appended as it finishes, to be resumed from."""

import csv
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cmsim.analysis.sweep.job import Point, SweepRow
from cmsim.analysis.sweep.table import cell, header_line, read_row, row_line, write_table
from cmsim.analysis.sweep.variables import Variable
from cmsim.errors import InputError

_SYNC_EVERY = 2.0  # s; the most that a power cut can take
_LONGEST_LINE = 1_000_000
_AFRESH = "Choose another file, or replace this one with --overwrite in place of --resume."


def require_new(path: Path) -> None:
    """Refuse to write over a file that holds anything."""
    if path.exists() and (path.stat().st_size or not path.is_file()):
        raise InputError(
            f"{path}: this file exists. Add --resume to complete it or --overwrite to replace it, "
            "or choose another."
        )


class Journal:
    """An open result file. With `resume`, it keeps the rows that it holds."""

    def __init__(
        self, path: Path, variables: Sequence[Variable], identity: str, *, resume: bool
    ) -> None:
        self._path = path
        self._variables = variables
        self._identity = identity
        self._synced = time.monotonic()
        self._kept: dict[int, SweepRow] = {}
        write_table(path, variables, self._keep() if resume and path.exists() else ())
        self.resumed = len(self._kept)
        with self._explained("write"):
            self._file = path.open("ab", buffering=0)

    def take(self, point: Point) -> SweepRow | None:
        """A point's row from before, if the file had one."""
        kept = self._kept.pop(point.run, None)
        if kept is None or kept.values != tuple(map(cell, point.values)):
            return None
        return kept._replace(values=point.values)

    def append(self, row: SweepRow) -> None:
        """Put a row on the disk."""
        line = row_line(row, self._identity).encode()
        with self._explained("write"):
            while line:
                line = line[self._file.write(line) :]
            if (now := time.monotonic()) > self._synced + _SYNC_EVERY:
                os.fsync(self._file.fileno())
                self._synced = now

    def close(self) -> None:
        """Leave the file as it is."""
        self._file.close()

    def finish(self, rows: Iterable[SweepRow]) -> None:
        """Write the finished sweep, in order."""
        write_table(self._path, self._variables, (row_line(row, self._identity) for row in rows))

    def _keep(self) -> Iterator[str]:
        """Keep the rows that reached their end, and yield their lines. A torn last line goes."""
        header = header_line(self._variables)
        with (
            self._explained("read"),
            self._path.open(encoding="utf-8-sig", errors="replace") as file,
        ):
            first = file.readline(_LONGEST_LINE)
            if not header.startswith(first):
                raise InputError(
                    f"{self._path}: its columns are not those of this sweep, so it cannot be "
                    f"resumed. {_AFRESH}"
                )
            for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 2):
                if not line.strip("\0 ,\n"):
                    continue
                try:
                    cells = next(csv.reader([line]))
                    row = read_row(cells, len(self._variables))
                    if len(cells[-1]) != len(self._identity):
                        raise ValueError
                except (ValueError, csv.Error):
                    if not file.read(_LONGEST_LINE).strip("\0\n"):
                        return
                    raise InputError(
                        f"{self._path}: line {number} is damaged. Delete that line, and its run "
                        "will be made again."
                    ) from None
                if cells[-1] != self._identity:
                    raise InputError(
                        f"{self._path}: it is from a different sweep: the design, the scenario, an "
                        f"option or the version of cmsim has changed. {_AFRESH}"
                    )
                if not row.outcome.error:
                    self._kept[row.run] = row
                    yield line.removesuffix("\n") + "\n"

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            message = error.strerror or error
            raise InputError(f"{self._path}: cannot {verb} it ({message}).") from None

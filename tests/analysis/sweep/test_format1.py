"""Sweep files that the first release wrote still resume. format1/ holds two real ones."""

from pathlib import Path

import numpy as np
import pytest

import cmsim
from cmsim import InputError
from tests.analysis.sweep.conftest import PART, SHORT, read_rows

FILES = Path(__file__).parent / "format1"
GRID = {"design": PART, "scenario": SHORT, "vary": "RVINI=1k..4k:4"}
MONTE_CARLO = {
    "design": "CM1003-BFS",
    "scenario": {
        "duration": "3ms",
        "step": [{"at": "1ms", "load": "50mOhm"}],
        "expect": [{"trip": "short_circuit"}],
    },
    "monte_carlo": 5,
    "seed": 3,
}


def stopped_after(rows, name, folder):
    """A copy of a file, as it was when its sweep was killed in the middle of a line."""
    lines = (FILES / name).read_text().splitlines(keepends=True)
    (folder / name).write_text("".join(lines[: rows + 1]) + lines[rows + 1][:50])
    return folder / name


def test_a_grid_keeps_its_rows_and_gains_the_new_columns(folder):
    out = stopped_after(3, "grid.csv", folder)
    made = []
    result = cmsim.sweep(**GRID, out=out, resume=True, jobs=1, progress=made.append)
    assert result.passed and len(made) == 1
    (notice,) = result.summary["notices"]
    assert "another version" in notice and "trip_delay" in notice and notice in str(result)
    assert np.isnan(result["trip_delay"]).tolist() == [True, True, True, False]
    before, after = read_rows(FILES / "grid.csv"), read_rows(out)
    assert all(old.items() <= new.items() for old, new in zip(before[:3], after, strict=False))

    again = cmsim.sweep(**GRID, out=out, resume=True, jobs=1, progress=made.append)
    assert len(made) == 1 and again.to_dict()["rows"] == result.to_dict()["rows"]


def test_a_monte_carlo_goes_on_with_the_builds_that_it_began_with(folder):
    out = stopped_after(2, "monte-carlo.csv", folder)
    result = cmsim.sweep(**MONTE_CARLO, out=out, resume=True, jobs=1)
    assert "(2 kept from before)" in str(result)
    assert "did not vary" in str(result) and "QDSG.resistance_factor" not in result
    whole = read_rows(FILES / "monte-carlo.csv")
    for name in ("R1", "VSHORT", "TSHORT"):
        assert result[name].tolist() == [float(row[name]) for row in whole]


def test_a_row_that_a_new_expectation_would_fail_is_made_again(folder):
    out = folder / "grid.csv"
    lines = (FILES / "grid.csv").read_text().splitlines(keepends=True)
    lines[2] = lines[2].replace("0.00126201", "0.00139201")  # the second run tripped at 1.39 ms
    out.write_text("".join(lines))
    result = cmsim.sweep(**GRID, expect="trip_time<=1.3ms", out=out, resume=True, jobs=1)
    assert "(3 kept from before)" in str(result) and result["trip_time"].max() < 1.3e-3


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("grid.csv", GRID | {"vary": "RVINI=1k..7k:4"}),
        ("grid.csv", GRID | {"changes": {"RDO": "4k7"}}),
        ("grid.csv", GRID | {"changes": {"cell.parallel": 2}}),
        ("grid.csv", GRID | {"expect": "peak_current<=1A"}),
        ("monte-carlo.csv", MONTE_CARLO | {"seed": 4}),
        ("monte-carlo.csv", MONTE_CARLO | {"design": PART}),
    ],
)
def test_the_file_of_another_sweep_is_refused_and_kept(name, other, folder):
    out = stopped_after(2, name, folder)
    before = out.read_bytes()
    with pytest.raises(InputError, match=r"different sweep|not those of this sweep"):
        cmsim.sweep(**other, out=out, resume=True, jobs=1)
    assert out.read_bytes() == before

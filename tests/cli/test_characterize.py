import json

import pytest
from click.testing import CliRunner
from pytest import approx

from cmsim.cli import characterize, main
from cmsim.parts.catalogue import load_part


def run(*arguments):
    return CliRunner().invoke(main, ["characterize", *arguments])


def test_the_table_gives_limits_reading_and_verdict_and_says_what_was_adapted():
    result = run("cm1003-bfs")
    assert result.exit_code == 0
    (row,) = (line for line in result.stdout.splitlines() if line.startswith("TSHORT"))
    assert row.split()[-9:] == ["140", "µs", "280", "µs", "504", "µs", "280", "µs", "pass"]
    assert "Adapted:\n  RVMS: measured at VM = 2.7 V" in result.stdout
    assert " 0 failed, 0 not measured." in result.stdout


def test_a_chip_outside_its_limits_exits_with_1():
    result = run("CM1003-BFS", "--set", "tod=50ms", "--set", "TSHORT=max")
    assert result.exit_code == 1
    assert "TOD: measured 50 ms; it is over the maximum." in result.stdout
    assert " 1 failed" in result.stdout


def test_json_has_a_report_for_each_corner_of_the_chosen_table():
    result = run("CM1003-BFS", "--table", "7", "--corner", "all", "--jobs", "1", "--json")
    document = json.loads(result.stdout)
    assert (result.exit_code, document["passed"]) == (0, True)
    delays = {
        report["corner"]: row["measured"]
        for report in document["reports"]
        for row in report["rows"]
        if row["name"] == "TOC"
    }
    assert delays == approx({"typ": 1, "earliest": 0.5, "latest": 2}, rel=1e-3)


def test_all_sums_up_each_part_and_names_the_one_that_fails(monkeypatch):
    few = [load_part("CM1003-BFS"), load_part("CM1040-DT-A")]
    monkeypatch.setattr(characterize, "threshold_sets", lambda: few)
    result = run("--all", "--table", "widest", "--set", "TOD=1", "--jobs", "1")
    assert result.exit_code == 1
    verdicts = [line.split() for line in result.stdout.splitlines()[1:3]]
    assert [(row[0], row[2], row[-1]) for row in verdicts] == [
        ("CM1003-BFS", "7", "fail"),
        ("CM1040-DT-A", "6", "pass"),
    ]
    assert "[CM1003-BFS, table 7, typ]" in result.stdout
    assert "1 of 2 chips passed." in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a PART or --all"),
        (["CM1048-DT", "--all"], "either a PART or --all"),
        (["CM1048"], "Choose from CM1048-AT"),
        (["CM1048-DT", "--table", "4"], "table 5 (25 °C), table 6 (-40 to 85 °C) or widest"),
        (["CM1048-DT", "--set", "VOC"], "write SYMBOL=VALUE"),
        (["CM1048-DT", "--set", "TSHRT=1m"], "Did you mean TSHORT?"),
        (["CM1048-DT", "--set", "VOC=4A"], "--set VOC=4A"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    result = run(*arguments, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr

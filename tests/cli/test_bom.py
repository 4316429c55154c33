import json

import pytest
from click.testing import CliRunner

from cmsim.cli import main

BOARD = "Ref,Value,Qty\nR1 R2,5m 1% 2W,3\nC1,TBD,1\nC2,DNP,1\nQ1,[red]\x1b[2JFET,1\n"


@pytest.fixture
def run(tmp_path):
    def invoke(text, *options):
        (tmp_path / "board.csv").write_text(text)
        return CliRunner().invoke(main, ["bom", str(tmp_path / "board.csv"), *options])

    return invoke


def test_json_lists_each_fitted_reference(run):
    result = run(BOARD, "--json")
    document = json.loads(result.stdout)
    assert result.exit_code == 0
    found = {each["reference"]: each["value"] for each in document["components"]}
    assert found == {"R1": 0.005, "R2": 0.005, "C1": None, "Q1": None}
    assert document["components"][0]["text"] == "5m 1% 2W"
    assert document["not_fitted"] == ["C2"]


def test_the_table_shows_values_and_keeps_text_as_text(run):
    output = run(BOARD).stdout
    for expected in ("5 mΩ", "±1%, 2 W", "[red]", "Not fitted: C2", "the quantity is 3"):
        assert expected in output
    assert "\x1b" not in output


@pytest.mark.parametrize("row", ["R1,10k,1", "C7,0,1uF,1"])
def test_two_values_or_a_shifted_row_exit_with_2(run, row):
    result = run(BOARD + row, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "row 6" in result.stderr

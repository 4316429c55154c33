import json

from click.testing import CliRunner

from cmsim.cli import main


def invoke(*arguments):
    return CliRunner().invoke(main, arguments)


def test_every_protection_has_a_scenario():
    names = {row["name"] for row in json.loads(invoke("scenarios", "--json").stdout)["scenarios"]}
    protections = """overcharge overdischarge overcurrent1 overcurrent2 short_circuit
        charge_overcurrent charge_hot charge_cold discharge_hot discharge_cold ntc_open open_wire
        low_voltage_inhibit sleep"""
    assert names >= {*protections.split(), "inrush", "full_cycle"}


def test_the_list_for_a_design_says_what_does_not_apply():
    assert "CM1003-BFS has no open_wire protection" in invoke("scenarios", "cm1003-bfs").stdout


def test_a_scenario_that_does_not_apply_is_bad_input():
    result = invoke("run", "CM1040-DT-A", "charge_hot")
    assert result.exit_code == 2
    assert "CM1040-DT-A has no charge_hot protection" in result.stderr


def test_the_netlist_has_the_designs_values():
    cards = invoke("netlist", "CM1048-DT", "short_circuit", "--set", "RSENSE=3m").stdout.split("\n")
    assert "RSENSE sense 0 0.003" in cards
    assert any(card.startswith(".tran ") for card in cards)


def test_a_setting_without_a_value_is_bad_input():
    result = invoke("netlist", "CM1048-DT", "short_circuit", "--set", "RSENSE")
    assert result.exit_code == 2
    assert "NAME=VALUE" in result.stderr

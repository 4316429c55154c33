"""Protections are known by their kinds, whether a part file states them or not."""

import re

import pytest

from cmsim.errors import InputError
from cmsim.parts.catalogue import load_part
from cmsim.parts.kinds import read_kinds
from cmsim.parts.protection_kind import Kind


def part_with(tmp_path, family, text):
    path = tmp_path / "mine.toml"
    path.write_text(f'extends = "{family}"\n{text}', encoding="utf-8")
    return load_part(f"{path}#CM1048-DT" if family == "CM1048" else path)


@pytest.mark.parametrize("number", ["CM1003-BFS", "CM1044-DY", "CM1048-DT", "CM1051-DS"])
def test_renamed_rules_that_state_no_kind_get_the_kind_that_the_family_states(number):
    part = load_part(number)
    family = part.family

    def rename(text):
        return text and re.sub(rf"\b({'|'.join(family.rules)})\b", r"my_\1", text)

    def renamed(rules):
        return {
            rename(name): rule.model_copy(update={"kind": None, "trip": rename(rule.trip)})
            for name, rule in rules.items()
        }

    supply = family.supply.model_copy(update={"low_when": rename(family.supply.low_when)})
    changed = family.model_copy(
        update={
            "protections": renamed(family.protections),
            "states": renamed(family.states),
            "terms": {name: rename(text) for name, text in family.terms.items()},
            "supply": supply,
        }
    )
    stated = {rename(name): rule.kind for name, rule in family.rules.items()}
    assert read_kinds(changed, part.tables[part.table_for()]) == stated


def test_an_added_level_takes_its_place_among_the_others(tmp_path):
    part = part_with(
        tmp_path,
        "CM1003",
        """
        [protections.heavy]
        trip = "VM > VMID and normal"
        delay = "TEC"
        release = "VM - VDD < VRIOV"
        turns_off = ["DO"]
        [symbols]
        VMID = { unit = "V", what = "A middle level" }
        [stated]
        VMID = [0.3, "page 1"]
        """,
    )
    assert part.discharge_levels == ["overcurrent1", "heavy", "short_circuit"]
    assert part.protection(Kind.DISCHARGE_OVERCURRENT) == "overcurrent1"
    assert part.protection(Kind.OPEN_WIRE) is None


@pytest.mark.parametrize(
    "trip",
    [
        "every_cell > VOC",
        "VM < VCHA",  # this chip senses current at VINI
        "VCC - VM > VOC",
        "not any_cell > VOC",
        "any_cell > VOC and overdischarge",
    ],
)
def test_a_rule_that_no_single_fault_trips_is_of_no_known_kind(tmp_path, trip):
    rule = f'[protections.odd]\ntrip = "{trip}"\nrelease = "VM > VLOAD"\nturns_off = ["CO"]'
    assert part_with(tmp_path, "CM1048", rule).kinds["odd"] is Kind.OTHER


@pytest.mark.parametrize(
    ("kind", "message"),
    [("overcharged", "Did you mean overcharge"), ("overcharge", "trips at a threshold")],
)
def test_a_wrong_kind_is_refused(tmp_path, kind, message):
    rule = f'[protections.odd]\nkind = "{kind}"\ntrip = "DO_high"\nrelease = "CO_high"'
    with pytest.raises(InputError, match=message):
        part_with(tmp_path, "CM1003", rule)

"""A quick subset of the random packs, and proof that their invariants can fail."""

from dataclasses import replace

import pytest

from cmsim import simulate
from tests.simulation.random_packs import attempt, violations


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_random_packs_keep_the_invariants(first):
    for seed in range(first, first + 10):
        assert attempt(seed)[2] == [], f"seed {seed}"


@pytest.mark.parametrize(
    ("tamper", "complaint"),
    [
        (lambda trip, release: [], "no trip, though its condition held"),
        (lambda trip, release: [replace(trip, time=0.5), release], "without its condition"),
        (lambda trip, release: [trip], "DO is high from"),
        (lambda trip, release: [trip, replace(release, time=1.1)], "DO is low from"),
    ],
)
def test_a_wrong_event_log_breaks_them(tamper, complaint):
    load = [{"at": 0.01, "load": "15A"}, {"at": 1.5, "load": "off"}]
    result = simulate("CM1048-DT", {"duration": 2, "step": load})
    assert not list(violations(result))
    wrong = replace(result, events=tamper(*result.events))
    if not wrong.events:  # a chip that had not tripped would have been slower than its table
        wrong = replace(wrong, design=result.design.with_changes({"TEC1": "0.8s"}))
    assert any(complaint in broken for broken in violations(wrong))

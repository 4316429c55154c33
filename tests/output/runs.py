"""Runs that the tests of the output share."""

from dataclasses import replace
from functools import cache

import cmsim

# On the CM1048-DT, VSHORT is 0.200 V ± 15 mV and TSHORT is 250 µs.
SHORT = {
    "duration": "120ms",
    "start": {"cells": "3.7V"},
    "step": [{"at": "10ms", "load": "10mOhm"}, {"at": "40ms", "load": "off"}],
    "expect": [{"trip": "short_circuit"}],
}
HOSTILE = '$\\frac{ <script>alert("x")</script> $end\nCommand: quit $'


@cache
def short():
    return cmsim.simulate("CM1048-DT", SHORT)


@cache
def builtin(part, scenario, **changes):
    return cmsim.simulate(part, scenario, changes=changes)


@cache
def hiccups():
    """110 shorts, each of which trips and is released."""
    steps = [
        {"at": 0.01 * n + delay, "load": load}
        for n in range(110)
        for delay, load in ((0.001, "10mOhm"), (0.004, "off"))
    ]
    return cmsim.simulate("CM1003-BFS", {"duration": 1.1, "step": steps})


def renamed(result, name):
    """A result whose scenario's name and description, and one notice, are a user's text."""
    scenario = replace(result.scenario, name=name, description=name)
    return replace(result, scenario=scenario, notices=(name,))

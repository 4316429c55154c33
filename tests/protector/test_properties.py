"""Random pin voltages, against a second model written straight from the datasheets' prose."""

from math import inf

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.protector.pins import OPEN, TAPS, Pins

OVERCURRENTS = {"overcurrent1", "overcurrent2", "short_circuit"}
CHARGE_TEMPERATURES = {"charge_hot", "charge_cold"}
BOTH = {"open_wire", "supply_low", "ntc_open", "discharge_hot", "discharge_cold"}
CO_OFF = {"overcharge", "charge_overcurrent", "low_voltage_inhibit"} | BOTH
DO_OFF = {"overdischarge"} | OVERCURRENTS | BOTH
SLACK = 1e-5

# Trip and release delays: the typical figures, with the assumed ones of docs/assumptions.md.
DELAYS = {
    #                      CM1048          CM1044          CM1040          CM1051
    "overcharge":         ((1, .256),      (1, .256),      (1, .256),      (1, .256)),
    "overdischarge":      ((1, .256),      (1, .048),      (1, .048),      (1, .048)),
    "overcurrent1":       ((1, .032),      (1, .032),      (1, .032),      (1, .12)),
    "overcurrent2":       ((.1, .032),     (.1, .032),     (.1, .032),     (.1, .12)),
    "short_circuit":      ((250e-6, .032), (250e-6, .032), (300e-6, .032), (300e-6, .12)),
    "charge_overcurrent": ((.256, .064),   (.256, .048),   (.256, .048),   (.012, .002)),
    "open_wire":          ((.25, .256),    (.52, .048),    (.52, .048),    (.01, .002)),
    "sleep":              ((32, 0),        (0, 0),         (0, 0),         (0, 0)),
    "supply_low":         ((1e-5, .02),    (1e-5, .02),    (1e-5, .02),    (1e-5, .02)),
    "low_voltage_inhibit": ((1.5, .256),   None,           None,           None),
    "discharging":        ((.0045, .0045), (.0045, .0045), None,           (.0045, .0045)),
    "charge_hot":         ((1.5, 1.5),     (1, .256),      None,           (.01, .01)),
    "charge_cold":        ((1.5, 1.5),     (1, .256),      None,           (.01, .01)),
    "discharge_hot":      ((1.5, 1.5),     (1, .256),      None,           (.01, .01)),
    "discharge_cold":     ((1.5, 1.5),     (1, .256),      None,           None),
    "ntc_open":           ((1.5, 1.5),     (1, .256),      None,           (.01, .01)),
}  # fmt: skip
COLUMNS = ["CM1048", "CM1044", "CM1040", "CM1051"]


def multicell(family, cells, vm, vini, celsius, on):
    """For each state: whether its trip condition holds, and whether its release condition does."""
    top, bottom, five = max(cells), min(cells), family == "CM1051"
    vec1, vshort, vcha = (0.05, 0.2, -0.025) if family == "CM1048" else (0.1, 0.5, -0.05)
    free, removed = not on & OVERCURRENTS, vm < 3 and vini < vec1
    least = 5 if family == "CM1044" else 4
    broken, discharging = celsius == OPEN, "discharging" in on
    degrees = -200 if broken else celsius
    cold, frozen = (0, -20) if family == "CM1044" else (-10, -30)
    hysteresis = 10 if five else 5
    return {
        "overcharge": (top > 4.25, top < 4.15 or (vm > 0.1 and top < 4.25)),
        "overdischarge": (
            bottom < 2.7,
            (bottom > 3 and (five or vm < 3)) or (vm < (vcha if five else -0.1) and bottom > 2.7),
        ),
        "overcurrent1": (vini > vec1 and free, removed),
        "overcurrent2": (vini > 2 * vec1 and free, removed),
        "short_circuit": (vini > vshort and free, removed),
        "charge_overcurrent": (vini < vcha, vm > vcha and vini > vcha),
        "open_wire": (bottom < 0.5, bottom > 0.5),
        "sleep": ("overdischarge" in on, "overdischarge" not in on),
        "supply_low": (sum(cells) < least, sum(cells) > least),
        "low_voltage_inhibit": (bottom < 1.5, bottom > 1.52),
        "discharging": (vini > 0.004, vini < 0.004),
        "charge_hot": (degrees > 50 and not discharging, degrees < 50 - hysteresis),
        "charge_cold": (
            degrees < cold and not broken and not discharging,
            degrees > cold + hysteresis,
        ),
        "discharge_hot": (degrees > 70 and discharging, degrees < 60),
        "discharge_cold": (degrees < frozen and not broken and discharging, degrees > frozen + 10),
        "ntc_open": (broken, not broken),
    }


def ways_out(family, inputs, on):
    """The delay of each state that would now be entered or left."""
    cells = [inputs[f"cell{n + 1}"] for n in range(len(TAPS[family]))]
    vm = inputs["VM"]
    if family == "CM1003":
        (vdd,), normal = cells, not on
        rules = {
            "overcharge": (vdd > 4.225, vdd < 4.025 or (vm > 0.15 and vdd < 4.225), 1),
            "overdischarge": (vdd < 2.5, vdd > 2.91 or (vm <= 0 and vdd > 2.5), 0.032),
            "overcurrent1": (vm > 0.15 and normal, vm < vdd - 1, 0.008),
            "short_circuit": (vm > 0.5 and normal, vm < vdd - 1, 280e-6),
            "charge_overcurrent": (vm < -0.15 and normal, vm > 0, 0.008),
            "low_voltage_inhibit": (vdd < 1.2, vdd > 1.2, 0.001),
        }
        return {n: 0.001 if n in on else rule[2] for n, rule in rules.items() if rule[n in on]}
    rules = multicell(family, cells, vm, inputs["VINI"], inputs["celsius"], on)
    delays = {name: row[COLUMNS.index(family)] for name, row in DELAYS.items()}
    names = ["supply_low"] if "supply_low" in on else [name for name in rules if delays[name]]
    return {name: delays[name][name in on] for name in names if rules[name][name in on]}


class Reference:
    """Each timer is a fraction that grows. The two overcurrent trips share one."""

    def __init__(self, family):
        self.family, self.on, self.done = family, set(), {}

    def hold(self, duration, inputs):
        events, now = [], 0.0
        while True:
            timers = {}
            for name, delay in ways_out(self.family, inputs, self.on).items():
                shared = name.startswith("overcurrent") and name not in self.on
                key = "TEC" if shared and self.family != "CM1003" else name
                timers[key] = min(timers.get(key, (inf, "")), (max(delay, 1e-12), name))
            self.done = {key: self.done.get(key, 0.0) for key in timers}
            left = {key: (1 - self.done[key]) * delay for key, (delay, _) in timers.items()}
            wait, key = min(((time, key) for key, time in left.items()), default=(inf, ""))
            assume(abs(now + wait - duration) > SLACK)  # a dead heat may go either way
            for each, (delay, _) in timers.items():
                self.done[each] += min(wait, duration - now) / delay
            if (now := now + wait) > duration:
                return events
            name = timers[key][1]
            del self.done[key]
            if name == "open_wire" and name in self.on:  # a mended tap restores both outputs
                for other in self.on & {"overcharge", "overdischarge", "low_voltage_inhibit"}:
                    self.on.remove(other)
                    self.done.pop(other, None)
                    events.append((other, "release", now))
            self.on ^= {name}
            events.append((name, "trip" if name in self.on else "release", now))

    @property
    def outputs(self):
        held = CHARGE_TEMPERATURES if "discharging" not in self.on else set()
        return "".join("L" if self.on & off else "H" for off in (CO_OFF | held, DO_OFF))


# No level is on a threshold, where a comparator stays as it was.
LEVELS = {
    "cell": [3.5, 3.5, 0.23, 1.13, 1.51, 2.01, 2.61, 2.8, 2.95, 4.1, 4.2, 4.24, 4.4],
    "VM": [0.004, -2.0, -0.12, -0.07, -0.03, 0.07, 0.12, 0.3, 0.7, 2.9, 3.3, 14.0],
    "VINI": [0.0, -0.3, -0.03, 0.003, 0.01, 0.07, 0.15, 0.3, 0.8],
    "celsius": [25, -35, -23, -13, -7, -3, 3, 8, 43, 47, 55, 65, 80, OPEN],
}
DURATIONS = [37e-6, 0.00071, 0.00331, 0.01973, 0.07129, 0.19111, 0.61357, 1.23457, 2.71828]


def histories(family):
    cells = [f"cell{n + 1}" for n in range(len(TAPS[family]))]
    one_cell = st.tuples(st.sampled_from(["cells", *cells]), st.sampled_from(LEVELS["cell"]))
    others = ["VM"] if family == "CM1003" else ["VM", "VINI", "celsius"]
    change = st.one_of(
        one_cell, *(st.tuples(st.just(n), st.sampled_from(LEVELS[n])) for n in others)
    )
    # One input moves at a time: two at once could break a condition for a nanosecond, or not.
    return st.lists(st.tuples(change, st.sampled_from(DURATIONS)), min_size=10, max_size=25)


@pytest.mark.parametrize(
    "name", ["CM1048-DT", "CM1044-DY", "CM1040-DT-A", "CM1051-DS", "CM1003-BFS"]
)
@settings(max_examples=60)
@given(data=st.data())
def test_events_and_outputs_follow_the_datasheet(name, data):
    chip = Pins(name)
    reference = Reference(chip.family)
    for (source, level), duration in data.draw(histories(chip.family)):
        if chip.family == "CM1003" and (level if source == "VM" else chip.inputs["VM"]) > 0.15:
            duration = min(duration, 0.01973)  # it may release itself into the fault, and chatter
        events = chip.hold(duration, **{source: level})
        expected = [e for e in reference.hold(duration, chip.inputs) if e[0] != "discharging"]
        assert sorted(events) == [(*e[:2], approx(e[2], abs=SLACK)) for e in sorted(expected)]
        assert chip.outputs == reference.outputs

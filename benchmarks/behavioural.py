"""CM1048's discharge protections in SPICE alone, in place of the Python block.

It has smooth comparators, capacitors for timers and a latch, on the same pins and the same board.
It leaves out every other protection and every release, which can only make it quicker.

ngspice shortens its step as a stock `SW` switch nears its threshold. So each comparison that must
be exact also drives a switch, as a skilled user would have it. No cap on the step is then needed.
"""

from collections.abc import Mapping
from dataclasses import replace

from cmsim.engine import Deck


def _above(signal: str, level: float | str, width: float) -> str:
    return f"(0.5+0.5*tanh(({signal}-{level})/{width}))"


def _timer(name: str, condition: str, delay: float) -> list[str]:
    """A node that reaches 1 V once a condition has held for a delay."""
    return [
        f"B{name}_on {name}_on 0 V={condition}",
        f"B{name} 0 {name} I=1n*(v({name}_on)/{delay}-(1-v({name}_on))*v({name})/{delay / 100})",
        f"C{name} {name} 0 1n",
    ]


def _pacer(name: str, signal: str, level: float, gain: float) -> list[str]:
    """A switch that does nothing but make ngspice find when a signal passes a level."""
    return [
        f"Bpace_{name} pace_{name} 0 V={gain}*({signal}-{level})",
        f"Space_{name} paced 0 pace_{name} 0 pacer",
    ]


def all_spice(deck: Deck, values: Mapping[str, float]) -> Deck:
    """The deck, with behavioural sources where the block's `external` ones were."""
    cells = "min(min(v(vc1),v(vc2,vc1)),min(v(vc3,vc2),v(vc4,vc3)))"
    charge = values["VRAMP"] * (1e-7 + values["CPIN"]) / 1e-6
    first, second = charge / values["TEC1"], charge / values["TEC2"]
    due = [_above("v(short)", 1, 1e-4), _above("v(low)", 1, 1e-6)]
    due += [_above("v(tec)", values["VRAMP"], 1e-6), _above("v(latch)", 0.5, 0.02)]
    logic = [
        *_timer("short", _above("v(vini)", values["VSHORT"], 1e-4), values["TSHORT"]),
        *_timer("low", _above(str(values["VOD"]), cells, 1e-6), values["TOD"]),
        f"Bramp sim_ramp_tec 0 V={first}*{_above('v(vini)', values['VEC1'], 1e-4)}"
        f"+{second - first}*{_above('v(vini)', values['VEC2'], 1e-4)}",
        f"Blatch 0 latch I=1m*(min(1,{'+'.join(due)})-v(latch))",
        "Clatch latch 0 100p",
        ".ic v(latch)=0 v(short)=0 v(low)=0",
        "Bdo sim_do 0 V=1-v(latch)",
        "Vco sim_co 0 1",
        "Vsleep sim_sleep 0 0",
        "Vprobe sim_probe 0 0",
        *_pacer("short", "v(vini)", values["VSHORT"], 100),
        *_pacer("overload", "v(vini)", values["VEC1"], 100),
        *_pacer("timer", "v(short)", 1, 1e3),
        *_pacer("ramp", "v(tec)", values["VRAMP"], 1e5),
        "Rpaced paced 0 1",
        ".model pacer SW(vt=0 vh=0)",
    ]
    kept = [line for line in deck.lines if not line.endswith(" external")]
    return replace(deck, lines=[*kept, *logic], choices={})

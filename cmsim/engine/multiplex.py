"""Carries several of a block's outputs on one source.

ngspice calls Python for each `external` source in every Newton iteration, and that is the largest
cost of co-stepping. Outputs that take only a few values can instead be the digits of one number,
which behavioural sources take apart again.
"""

from collections.abc import Iterator, Mapping, Sequence

Choices = Mapping[str, Sequence[float]]

CARRIER = "vsim_outputs"


def encode(choices: Choices, drives: Mapping[str, float]) -> float:
    """The carrier's value. The half keeps each digit clear of rounding."""
    code, weight = 0.5, 1
    for name, values in choices.items():
        code += weight * values.index(drives[name])
        weight *= len(values)
    return code


def with_carrier(lines: Sequence[str], choices: Choices) -> Iterator[str]:
    """A deck's cards, with each of these `external` sources made a digit of the carrier."""
    node, weight, digits = CARRIER[1:], 1, {}
    for place, (name, values) in enumerate(choices.items(), 1):
        digit = f"floor(v({node})/{weight})" if weight > 1 else f"floor(v({node}))"
        weight *= len(values)
        if place < len(choices):
            digit += f"-{len(values)}*floor(v({node})/{weight})"
        if list(values) != list(range(len(values))):
            digit = f"pwl({digit},{','.join(f'{n},{value!r}' for n, value in enumerate(values))})"
        digits[name] = digit
    yield f"{CARRIER.capitalize()} {node} 0 external"
    for line in lines:
        if line.endswith(" external") and (name := line.partition(" ")[0]) in digits:
            yield f"B{line.removesuffix('external')}V={digits[name]}"
        else:
            yield line

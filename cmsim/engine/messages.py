"""Tells what ngspice's messages mean, from how each begins.

A word somewhere in a message proves nothing, because ngspice quotes the user's cards and names,
such as a model called LED_ERROR. It quotes them in lower case, and starts its own errors with a
capital letter or a fixed phrase.
"""

import re
from collections.abc import Sequence

_ERROR = re.compile(
    r"(Fatal |FATAL |Internal |MIF-)?(Error|ERROR)\b"
    r"|(Fatal|Internal|Syntax|fatal|internal) error\b"
    r"|\w+: Internal Error:"
    r"|error: "
    r"|Numparam expansion errors"
    r"|Simulation interrupted due to error"
)
_NOT_CONVERGED = re.compile(
    r"doAnalyses: +(\w+: +)*([Tt]imestep too small|iteration limit)"
    r"|(Warning|Note): (\w+ ){0,3}stepping\b"
)
_ROUTINE = ("note:", "warning", "trying gmin", "supplies reduced", "reference value", "using ")
_SINGULAR = "warning: singular matrix"  # a warning, but it names the node at fault
_LONGEST_SUMMARY = 1000


def is_error(message: str) -> bool:
    """Whether one line from ngspice reports an error."""
    return _ERROR.match(message) is not None


def did_not_converge(messages: Sequence[str]) -> bool:
    """Whether ngspice accepted the circuit but found no solution, so another setting may."""
    return any(_NOT_CONVERGED.match(message) for message in messages)


def summary(messages: Sequence[str]) -> str:
    """The messages that explain a failure, each once, in one line."""
    useful = []
    for message in messages:
        lower = message.lower()
        if lower.startswith(_SINGULAR) or not lower.startswith(_ROUTINE):
            useful.append(message)
    distinct = dict.fromkeys(message for message in useful or messages if message)
    return " ".join(distinct)[:_LONGEST_SUMMARY] or "no message"

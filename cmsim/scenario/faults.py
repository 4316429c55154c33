"""The keys of a scenario that break the board or its wires, and mend them."""

import math
from typing import Annotated, Any, NamedTuple, Self

from cmsim.errors import InputError
from cmsim.formats.schema import PlainValidator, Table, bounded, model_validator
from cmsim.units import engineering

MAX_NAMES = 50  # in one key

_LEAK_FORM = 'Write two nodes and a resistance, as in "B+ CO 30M", or "B+ CO off".'


class Leak(NamedTuple):
    """A resistance between two nodes. An infinite one ends the leak."""

    first: str
    second: str
    ohms: float

    def describe(self) -> str:
        """The leak, in words."""
        if self.ohms == math.inf:
            return f"the leak from {self.first} to {self.second} ends"
        return f"{engineering(self.ohms, 'Ohm')} leaks from {self.first} to {self.second}"


def _texts(raw: Any, example: str) -> list[str]:
    texts = list(raw) if isinstance(raw, list | tuple) else [raw]
    if not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError(f"give text in quotes, such as {example}, or a list of them.")
    if not 1 <= len(texts) <= MAX_NAMES:
        raise InputError(f"give 1 to {MAX_NAMES}.")
    return texts


def _names(raw: Any) -> tuple[str, ...]:
    """Names in upper case. One text may hold several, which is how `--set` gives a list."""
    text = " ".join(_texts(raw, '"RVM"'))
    return tuple(_texts(text.replace(",", " ").upper().split(), '"RVM"'))


def _leaks(raw: Any) -> tuple[Leak, ...]:
    leaks = []
    for text in _texts(raw, '"B+ CO 30M"'):
        words = text.split(maxsplit=2)
        if len(words) < 3:
            raise InputError(f"cannot read `{text[:60]}`. {_LEAK_FORM}")
        first, second, value = words
        if value.strip().lower() in ("off", "none"):
            leaks.append(Leak(first, second, math.inf))
            continue
        try:
            leaks.append(Leak(first, second, bounded(value, "Ohm", 0, 1e12)))
        except InputError as error:
            raise InputError(f"{error} {_LEAK_FORM}") from None
    return tuple(leaks)


Names = Annotated[tuple[str, ...], PlainValidator(_names)]


class Faults(Table):
    """The keys that break something, in [start] or in a [[step]]."""

    open: Names = ()
    short: Names = ()
    leak: Annotated[tuple[Leak, ...], PlainValidator(_leaks)] = ()

    @model_validator(mode="after")
    def _opened_or_shorted(self) -> Self:
        if both := set(self.open) & set(self.short):
            raise InputError(f"{min(both)[:60]} is both opened and shorted. Choose one.")
        return self


class StartFaults(Faults):
    """The keys of [start] that say what is broken or not connected. `Start` inherits them."""

    connected: bool = True

    def describe_faults(self) -> list[str]:
        """A phrase for each thing that is wrong at the start."""
        phrases = [] if self.connected else ["the cells are not connected"]
        phrases += [f"{name} is open" for name in self.open]
        phrases += [f"{name} is shorted" for name in self.short]
        return phrases + [leak.describe() for leak in self.leak]


class StepFaults(Faults):
    """The keys of a [[step]] that break or mend something. `Step` inherits them."""

    close: Names = ()

    @model_validator(mode="after")
    def _broken_or_mended(self) -> Self:
        for names, done in ((self.open, "opened"), (self.short, "shorted")):
            if both := set(names) & set(self.close):
                raise InputError(f"{min(both)[:60]} is both {done} and closed. Use two steps.")
        return self

    def describe_faults(self) -> list[str]:
        """A phrase for each thing that this step breaks or mends."""
        phrases = [f"{name} opens" for name in self.open]
        phrases += [f"{name} shorts" for name in self.short]
        phrases += [f"{name} closes" for name in self.close]
        return phrases + [leak.describe() for leak in self.leak]


FAULT_KEYS = frozenset(StartFaults.model_fields)

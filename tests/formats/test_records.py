"""A record must read a table as pydantic's own model of the same fields does."""

import pickle
from typing import Annotated, Any, Literal

import pydantic
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmsim.formats import records


def not_seven(value):
    if value == 7:
        raise ValueError("seven")
    return value


def declare(library, base):
    class Inner(base):
        size: float = library.Field(gt=0)

    class Outer(base):
        count: int = 1
        flag: bool = False
        kind: Literal["a", "b"] | None = None
        before: Annotated[float, library.BeforeValidator(not_seven)] = 0.0
        after: Annotated[int, library.AfterValidator(not_seven)] | None = None
        plain: Annotated[str, library.PlainValidator(not_seven)] = ""
        either: str | float | None = None
        pair: tuple[Any, str] | None = None
        inners: tuple[Inner, ...] = library.Field(default=(), max_length=2)
        names: dict[int, str] = library.Field(default_factory=dict)

        @library.model_validator(mode="before")
        @classmethod
        def lower(cls, raw):
            return {key.lower(): value for key, value in raw.items()}

        @library.model_validator(mode="after")
        def check(self):
            not_seven(self.count)
            return self

    return Outer


class Strict(pydantic.BaseModel, frozen=True, extra="forbid"):
    pass


class Cell(records.Record):
    volts: float
    name: str = "one"


OURS, THEIRS = declare(records, records.Record), declare(pydantic, Strict)
SCALARS = st.sampled_from([None, True, 0, 7, 2.5, -1, "a", "7", "x"])
TABLES = st.dictionaries(st.sampled_from(["size", "3"]), SCALARS, max_size=1)
VALUES = SCALARS | TABLES | st.lists(SCALARS | TABLES, max_size=3)


def outcome(model, raw):
    try:
        made = model.model_validate(raw)
    except pydantic.ValidationError as error:
        return [(problem["type"], problem["loc"], problem["msg"]) for problem in error.errors()]
    return repr(made), made.model_fields_set


@pytest.mark.parametrize("key", [*OURS.model_fields, "COUNT", "unknown"])
@given(value=VALUES)
def test_it_reads_as_pydantic_does(key, value):
    assert outcome(OURS, {key: value}) == outcome(THEIRS, {key: value})


def test_it_is_a_frozen_value():
    cell = Cell(volts="3.7")
    assert dict(cell) == cell.model_dump() == {"volts": 3.7, "name": "one"}
    copy = pickle.loads(pickle.dumps(cell))
    assert {cell, copy} == {Cell(volts=3.7, name="one")}
    assert copy.model_fields_set == {"volts"}
    changed = cell.model_copy(update={"name": "two"})
    assert (changed.name, changed.model_fields_set) == ("two", {"volts", "name"})
    assert changed != cell
    with pytest.raises(AttributeError, match="cannot be changed"):
        cell.volts = 0

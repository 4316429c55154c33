from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cmsim.errors import InputError
from cmsim.parts.conditions import Comparison, comparisons, parse_condition

expressions = st.recursive(
    st.sampled_from("abcd"),
    lambda inner: st.one_of(
        inner.map("not {}".format),
        st.builds("({} {} {})".format, inner, st.sampled_from(["and", "or"]), inner),
    ),
    max_leaves=7,
)


@given(expressions)
def test_a_condition_means_what_python_would_take_it_for(text):
    condition = parse_condition(text, {}, 1)
    for truths in product([False, True], repeat=4):
        facts = dict(zip("abcd", truths, strict=True))
        holds = any(all(facts[name] == wanted for name, wanted in way) for way in condition)
        assert holds == eval(text, facts)


def test_any_and_every_cell_expand_and_swap_under_not():
    one, two = (Comparison(f"cell{n}", "VSS", True, "VOC") for n in (1, 2))
    assert parse_condition("any_cell > VOC", {}, 2) == (((one, True),), ((two, True),))
    assert parse_condition("not any_cell > VOC", {}, 2) == (((one, False), (two, False)),)


def test_a_condition_may_span_lines_and_compare_two_pins():
    (found,) = comparisons(parse_condition("VM - VDD\n  < VRIOV\nand a", {}, 1))
    assert (found.label, found.above, found.level) == ("VM-VDD", False, "VRIOV")


@pytest.mark.parametrize("text", ["VM > 3", "VM >= VREL", "f(VM)", "a & b", "", "VA < VM < VB"])
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="cannot read"):
        parse_condition(text, {}, 1)


def test_terms_cannot_loop_or_multiply_without_end():
    with pytest.raises(InputError, match="refers to itself"):
        parse_condition("a", {"a": "not a"}, 1)
    with pytest.raises(InputError, match="over 256 cases"):
        parse_condition(" and ".join(f"(a{n} or b{n})" for n in range(9)), {}, 1)
    terms = {f"t{n}": " and ".join([f"t{n + 1}"] * 40) for n in range(12)}
    assert parse_condition("t0", terms, 1) == ((("t12", True),),)

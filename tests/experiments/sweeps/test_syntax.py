import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wattbazaar import InputError
from wattbazaar.experiments.sweeps.syntax import Span, parse_variants, values_of
from wattbazaar.scenarios.loading.overrides import value_text


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("0,0.5, 1", [0, 0.5, 1]),
        ("uniform,none", ["uniform", "none"]),
        ("[18,22],[6,8]", [[18, 22], [6, 8]]),
        (',{a=1, b="x,}"}', [None, {"a": 1, "b": "x,}"}]),
        ('"a,b",c', ["a,b", "c"]),
        ("o'brien,d'arc", ["o'brien", "d'arc"]),
        ("../a.csv,../b.csv", ["../a.csv", "../b.csv"]),
        ("2024-01-01,2024-06-01", [dt.date(2024, 1, 1), dt.date(2024, 6, 1)]),
        ("0..0.5", Span(0, 0.5)),
        ("-1..1e3:5", Span(-1, 1000, 5)),
        (np.array([1.5, 2]), [1.5, 2.0]),
        (range(2), [0, 1]),
    ],
)
def test_values(given, values):
    assert values_of("key", given) == values


@pytest.mark.parametrize("given", ["", "1,1.0", "{a=1,2", "2..2", "0..1:1", 5, [], {"a": 1}])
def test_bad_values_are_refused(given):
    with pytest.raises(InputError, match="--vary key: "):
        values_of("key", given)


WORDS = st.text("ab ,{}[]\"'\\=.é", min_size=1)
VALUES = st.recursive(
    st.integers(-9, 9) | st.floats(-1, 1) | WORDS | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@given(st.lists(VALUES, min_size=1, max_size=4).filter(lambda items: all(items.count(x) == 1 for x in items)))
def test_any_values_come_back_as_they_were_written(values):
    assert values_of("key", ",".join(map(value_text, values))) == values


def test_a_range_keeps_its_ends_and_has_no_rounding_residue():
    assert Span(0, 0.3).spaced(4) == [0, 0.1, 0.2, 0.3]
    assert Span(0.123456789, 9).spaced(2) == [0.123456789, 9]
    assert Span(1, 3, whole=True).spaced(9) == [1, 2, 3]


def test_a_variant_sets_several_keys():
    assert parse_variants(["a b: x.y={p=1, q=2}, z=m.py:C, w="]) == {
        "a b": {"x.y": {"p": 1, "q": 2}, "z": "m.py:C", "w": ""}
    }
    for bad in (["x=1"], ["a: x"], [": x=1"], ["a: x=1", "a: x=2"]):
        with pytest.raises(InputError, match="--variant"):
            parse_variants(bad)

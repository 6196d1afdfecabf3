"""Totals add without overflow, and a checkpoint keeps every digit of them."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpurel.runs.checkpoints.records import Segment, segment_of
from gpurel.sampler.jobs.totals import Totals

LISTS = st.lists(st.integers(0, 2**63 - 1), max_size=4)


@given(st.lists(LISTS, max_size=5))
def test_totals_add_as_pythons_integers_do(parts):
    total = sum((Totals({"x": np.array(part, np.int64)}) for part in parts), Totals())
    expected = [sum(part[at] for part in parts if at < len(part)) for at in range(4)]
    assert total.integers("x", 4).tolist() == expected


def test_totals_differ_by_any_entry_but_a_last_zero():
    assert Totals({"x": np.array([1, 0]), "y": 0}) == Totals({"x": 1})
    assert Totals({"x": np.array([0, 1])}) != Totals({"x": 1})
    assert Totals({"x": 1}) != Totals({"y": 1})


def line_of(**arrays):
    return json.loads(Segment("main", 1, "", "0", None, "", totals=Totals(arrays)).line())


@given(st.lists(st.integers(0, 2200).flatmap(lambda n: st.sampled_from([0, 2**n - 1, 2**n]))))
def test_a_line_keeps_every_total(numbers):
    for shift in (0, 2130, 2137, 2168, 2184, 2192):  # down to the widths of NumPy's integers
        shifted = [number >> shift for number in numbers]
        totals = segment_of(line_of(x=np.array(shifted, object))).totals
        assert totals.integers("x", len(numbers)).tolist() == shifted


def test_totals_are_spelled_as_the_manual_says():
    """The bits are 0b1010, and the values are 258 and 3 in two bytes each, the low one first."""
    line = line_of(one=5, none=0, some=np.array([0, 258, 0, 3]))
    assert line["totals"] == {"one": 5, "some": {"nonzero": "Cg==", "values": "AgEDAA=="}}


@pytest.mark.parametrize("values", ["AgED", "Ag==", "", "?"])
def test_values_that_do_not_fit_their_bits_are_refused(values):
    with pytest.raises((ValueError, TypeError)):
        segment_of(line_of() | {"totals": {"x": {"nonzero": "Cg==", "values": values}}})

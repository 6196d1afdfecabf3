"""Totals add without overflow, and a checkpoint spells them as every release has."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpurel.jobs.totals import Totals
from gpurel.runs.spelling import parsed, spelled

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


def test_the_spelling_is_that_of_the_releases():
    sums = {"3": 5, "squares": 2**70, "level 1": 2, "scenario 0": 2**80, "magnitude -2": 1}
    sums |= {"v1": 7, "v1 squared": 8, "absent 2": 9}
    lengths = {"outages": 4, "squares": 1, "levels": 2, "losses": 1, "magnitudes": 99}
    lengths |= {"vertex losses": 2, "vertex squares": 2, "absent": 3}
    totals = parsed(sums, lengths)
    assert totals.integers("outages").tolist() == [0, 0, 0, 5]
    assert totals.integers("vertex squares").tolist() == [0, 8]
    assert spelled(totals, lengths) == sums


@pytest.mark.parametrize("key", ["4", "-1", "99999999999999"])
def test_an_entry_that_the_job_cannot_have_is_refused(key):
    with pytest.raises(ValueError, match="outages"):
        parsed({key: 1}, {"outages": 4})

"""Counts by size share a time limit. The clock here ticks once for each chain."""

import math
from types import SimpleNamespace

import pytest

import gpurel
from gpurel.runs import clock
from tests import brute, graphs

GRID = graphs.grid(6)


def counts_within(chains, monkeypatch, **keywords):
    done = [0]
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: done[-1]))
    keywords |= {"time_limit": chains, "progress": lambda so_far, _: done.append(so_far)}
    return gpurel.count_by_size(GRID, method="popping", rng=1, threads=1, **keywords)


@pytest.mark.parametrize("chains", [40_000, 400_000])
def test_every_count_has_a_value_when_time_is_short(chains, monkeypatch):
    exact = gpurel.count_by_size(GRID, method="exact")
    with pytest.warns(gpurel.ConvergenceWarning, match="time limit"):
        found = counts_within(chains, monkeypatch, rtol=0.001, confidence_level=0.9999)
    for size, count in found.items():
        assert math.isfinite(count.value)
        assert count.high < 4 * count.low
        assert brute.holds(count, exact[size].integer)


def test_time_to_spare_changes_no_count(monkeypatch):
    plain = gpurel.count_by_size(GRID, method="popping", rng=1, rtol=0.1)
    found = counts_within(10**7, monkeypatch, rtol=0.1)
    assert [x.value for x in found.values()] == [x.value for x in plain.values()]

"""Choosing windows, their bound B, and what the calls gain by them."""

import itertools
import math
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import gpurel
from gpurel.graphs.graph import Graph
from gpurel.runs.clock import Clock
from gpurel.runs.run import Run
from gpurel.sampler.jobs.table import arc_table
from gpurel.solving.methods.popping.windows import bound, choice
from gpurel.solving.methods.popping.windows.cells import Wave
from gpurel.solving.methods.popping.windows.margins import Limits
from tests import brute, graphs
from tests.places import FIXTURES
from tests.test_released import finished_chains

pytestmark = pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")

POPPING = {"method": "popping", "confidence_level": 0.999, "rng": 1}


@pytest.fixture
def always(monkeypatch):
    """Even the shortest run takes windows."""
    monkeypatch.setattr(choice, "LEAST_STEPS", 0)
    monkeypatch.setattr(choice, "LEAST_STEPS_AN_EDGE", 0)


def solver_for(edges, failure, directed=False):
    ends = np.array(edges)
    core = Graph(
        int(ends.max()) + 1, ends, np.log(failure), np.log1p(-failure), np.arange(len(ends))
    )
    return bound.WindowSolver(core, arc_table(core, directed)), Wave(core)


def enumerated_hazard(edges, failure, inside, directed):
    """Minus ln of the reliability of a set, with all else merged into the root."""
    merged = [tuple(v * (v in inside) for v in edge) for edge in edges]
    own = [bool(u) or (bool(v) and not directed) for u, v in merged]
    pairs, chances = ([*itertools.compress(each, own)] for each in (merged, failure))
    return -math.log(brute.reliability(pairs, chances, 0 if directed else None)) if inside else 0


@pytest.mark.parametrize(
    ("directed", "shape", "limits"),
    [
        (False, (1, 0), Limits(2, 500, 4)),
        (False, (2, 2), Limits(1, 500, 4)),
        (False, (3, 12), Limits(2, 500, 2)),  # so narrow that vertices are left out
        (True, (1, 0), Limits(12, 3, 0)),
    ],
)
def test_the_gain_of_each_window_is_that_of_enumeration(directed, shape, limits):
    edges = [*map(tuple, graphs.grid(2, 4)[:, ::-1].tolist()), (1, 6), (2, 3), (5, 7)]
    failure = np.random.default_rng(1).uniform(0.3, 0.9, len(edges))
    solver, wave = solver_for(edges, failure, directed)
    cells = wave.cells(*shape)
    solved = solver.solved(cells, np.arange(len(cells.sets.start) - 1), limits)
    for cell, window in enumerate(np.split(solved.windows.members, solved.windows.start[1:-1])):
        own = {v for v in window.tolist() if cells.of_vertex[v] == cell + 1}
        sets = {*window.tolist()}, {*window.tolist()} - own, *({v} for v in own)
        whole, *parts = (enumerated_hazard(edges, failure, each, directed) for each in sets)
        assert solved.gains[cell] == pytest.approx(whole - sum(parts), rel=1e-9, abs=1e-14)
    assert solved.gains.sum() > 0.01


@pytest.mark.parametrize("edges", [graphs.grid(9), graphs.delaunay(45), graphs.lattice(3)])
@pytest.mark.parametrize(
    ("call", "least"), [(gpurel.reliability, 0.3), (gpurel.unreliability, 0.15)]
)
def test_an_estimate_holds_and_takes_fewer_chains(always, edges, call, least):
    failure = np.random.default_rng(1).uniform(least, 2 * least, len(edges))
    truth = call(edges, failure=failure, method="exact").value
    found, plain = (
        call(edges, failure=failure, reduce=r, rtol=least / 50, **POPPING) for r in (True, False)
    )
    assert brute.holds(found, truth)
    assert found.chains < 0.5 * plain.chains


def both_ways_unequal(**keywords):
    arcs = gpurel.Network(brute.both_ways(graphs.grid(3, 4).tolist()), directed=True)
    failure = np.random.default_rng(1).uniform(0.4, 0.7, 34)
    return gpurel.reachability(arcs, 0, failure=failure, **keywords)


@pytest.mark.parametrize(
    "call",
    [
        lambda **k: gpurel.count_connected(graphs.grid(9), **k),
        lambda **k: gpurel.tutte(graphs.grid(9), 1, 2.5, **k),
        lambda **k: gpurel.reliability_curve(graphs.grid(9), failure=[0.45, 0.5], **k)[1],
        both_ways_unequal,
    ],
    ids=["count", "Tutte", "curve", "digraph"],
)
def test_other_questions_gain_too(always, call):
    found = call(**POPPING)
    assert brute.holds(found, call(method="exact").value)
    assert found.chains < 0.3 * call(reduce=False, **POPPING).chains


@pytest.mark.parametrize("edges", [graphs.grid(40), graphs.delaunay(1000)])
def test_windows_are_as_good_when_the_nodes_are_shuffled(always, edges):
    shuffled = np.append(0, 1 + np.random.default_rng(1).permutation(edges.max()))
    keywords = {"failure": 0.5, **POPPING}
    found = [gpurel.reliability(e, rtol=0.02, **keywords) for e in (edges, shuffled[edges])]
    plain = gpurel.reliability(edges, reduce=False, rtol=0.2, **keywords)
    assert 0.5 < found[0].chains / found[1].chains < 2
    assert found[1].chains < 100 * plain.chains / 4
    assert max(each.low for each in (*found, plain)) < min(each.high for each in (*found, plain))


def test_a_short_time_limit_goes_to_chains_and_not_to_wide_windows(monkeypatch):
    taken, spent, solved = [], [0.0], bound.WindowSolver.solved

    def on_a_model_clock(*arguments):
        found = solved(*arguments)
        spent[0] += found.steps / 1e9
        return found

    monkeypatch.setattr(bound.WindowSolver, "solved", on_a_model_clock)
    monkeypatch.setattr(choice, "time", SimpleNamespace(thread_time=lambda: spent[0]))
    monkeypatch.setattr(choice, "table_with_windows", lambda *a: taken.append(a[4] / 1e9))
    monkeypatch.setattr(Run, "tally", stop_at_the_main_stage(Run.tally))
    limits = 0.001, 0.02, 0.1, 1e4
    for seconds in limits:
        monkeypatch.setattr(Clock, "seconds_left", seconds)
        spent[0] = 0.0
        gpurel.reliability(graphs.grid(16, periodic=True), failure=0.9, threads=1, **POPPING)
        assert spent[0] < seconds / 8  # on the search for them
    assert len(taken) == 3
    assert taken[0] < taken[1] < taken[2]
    assert all(cost < limit / 4 for cost, limit in zip(taken, limits[1:], strict=True))


def stop_at_the_main_stage(tally):
    return lambda run, name, job, chains, **k: tally(run, name, job, min(chains, 256), **k)


def test_the_windows_show_progress_and_hear_an_interrupt(monkeypatch):
    counts, units = [], set()

    def interrupt(_, count, unit="chains"):
        units.add(unit)
        if unit == "windows" and count:
            counts.append(count)
            raise KeyboardInterrupt

    monkeypatch.setattr("gpurel.runs.progress.Progress.advance", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        gpurel.reliability(graphs.grid(60), failure=0.5, **POPPING)
    assert len(counts) == 1
    assert units == {"chains", "windows"}
    assert not caught.value.partial.converged


def test_with_no_time_for_chains_the_windows_give_a_close_sure_bound(always, monkeypatch):
    edges, solve = graphs.grid(9), choice.table_with_windows

    def then_stop(*arguments):
        table = solve(*arguments)
        monkeypatch.setattr(Clock, "stopped", True)
        return table

    truth = gpurel.reliability(edges, failure=0.5, method="exact").value
    monkeypatch.setattr(choice, "table_with_windows", then_stop)
    found = gpurel.reliability(edges, failure=0.5, **POPPING)
    assert not found.converged
    assert truth <= found.high < 1.3 * truth


def one_of_two_parts(checkpoint, **keywords):
    """A torus of terminals is popped. Beyond one of them lies another torus, with one terminal."""
    torus = graphs.grid(24, periodic=True)
    edges, terminals = np.concatenate([torus, torus + 575]), [*range(576), 800]
    return gpurel.reliability(
        edges, failure=0.5, terminals=terminals, checkpoint=checkpoint, rng=1, **keywords
    )


def test_a_part_that_an_earlier_release_scored_by_cells_keeps_its_answer_and_its_work(tmp_path):
    """The file and the figures are from 0ce7c61."""
    path = shutil.copyfile(FIXTURES / "cells.checkpoint", tmp_path / "copy")
    found = one_of_two_parts(path)
    assert (found.log10, found.chains) == (
        pytest.approx(-19.84332622354982, rel=1e-12, abs=0),
        602619,
    )
    assert finished_chains(path) == finished_chains(FIXTURES / "cells.checkpoint")
    longer = one_of_two_parts(path, rtol=0.008)
    assert longer.converged
    assert found.chains < longer.chains < 1.6 * found.chains
    assert found.low < longer.value < found.high

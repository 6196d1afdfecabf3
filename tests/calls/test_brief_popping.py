"""A batch's small networks are popped where a pilot shows that to be quicker than a long sweep."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import gpurel
from gpurel.questions.batches import batch
from gpurel.runs.checkpoints.records import Means
from gpurel.runs.run import Run
from gpurel.sampler.numba.backend import NumbaBackend

LOT = [nx.random_regular_graph(4, 35, seed=seed) for seed in range(8)]
ASKED = {"failure": 0.2, "rng": 1, "confidence_level": 0.9999}


def test_the_intervals_hold():
    found = gpurel.reliability_batch(LOT, **ASKED)
    truth = np.array([gpurel.reliability(x, failure=0.2, method="exact").value for x in LOT])
    assert found.converged.all()
    assert found.exact.sum() < 4
    assert np.all((found.low <= truth + 1e-12) & (truth <= found.high + 1e-12))


@pytest.mark.parametrize("gradient", [False, True])
def test_the_cap_chooses_a_method_and_touches_no_chain_that_counts(gradient, monkeypatch):
    jobs, run = [], NumbaBackend.run
    monkeypatch.setattr(NumbaBackend, "run", lambda *a: (jobs.append(a[1]), run(*a))[1])
    monkeypatch.setattr("gpurel.questions.batches.small._MOST_POPS", 4)  # some pilots pass it
    asked = ASKED | {"failure": 0.45, "rtol": 0.2, "gradient": gradient}
    found = gpurel.reliability_batch(LOT, **asked)
    capped = [job.key for job in jobs if job.source.max_pops < 10**6]
    assert len(capped) == len(set(capped)) <= len(LOT)
    assert not {job.key for job in jobs if job.source.max_pops >= 10**6} & set(capped)
    popped = gpurel.reliability_batch(LOT, **asked, method="popping")
    assert 0 < np.sum(~found.exact) < len(capped)
    assert np.array_equal(found.value[~found.exact], popped.value[~found.exact])


def test_no_digit_depends_on_where_it_runs_or_on_a_stop(tmp_path, monkeypatch):
    def values(**more):
        return gpurel.reliability_batch(LOT * 5, **ASKED, **more).value

    def interrupted(run, questions, answers, place, number):
        answer(run, questions, answers, place, number)
        if run.options.checkpoint and number > 20:
            run.clock.interrupt = KeyboardInterrupt()

    first, answer = values(threads=1), batch._answer
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(values(executor=pool), first)
    with monkeypatch.context() as patch:
        patch.setattr(batch, "_answer", interrupted)
        with pytest.raises(KeyboardInterrupt):
            values(checkpoint=tmp_path / "run")
    assert np.array_equal(values(checkpoint=tmp_path / "run", threads=2), first)


def test_a_fine_rtol_max_pops_and_an_older_checkpoint_get_the_sweep(monkeypatch):
    assert gpurel.reliability_batch(LOT, **ASKED, rtol=1e-5).exact.all()
    assert gpurel.reliability_batch(LOT, **ASKED, max_pops=2).exact.all()
    monkeypatch.setattr(Run, "may_use", lambda _, means: means is not Means.BRIEF_POPPING)
    assert gpurel.reliability_batch(LOT, **ASKED).exact.all()


def test_a_dead_link_keeps_its_derivative():
    failure = [[1, *[0.2] * 69]] * 8
    found = gpurel.reliability_batch(LOT[:1] * 8, failure=failure, gradient=True, rng=1)
    assert np.all(np.array(found.gradient) < 0)


def test_links_that_never_or_always_fail():
    failure = [0, 1, 1e-200, 1 - 1e-9, 0.99, 0.2, 0.2, [1] * 4 + [0.2] * 66]
    found = gpurel.reliability_batch(LOT[:1] * 8, failure=failure, rng=1)
    assert found.value[[0, 1, 2, 7]].tolist() == [1, 0, 1, 0]
    assert found.converged.all()

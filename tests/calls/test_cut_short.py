"""A run that is cut short says no more than it knows, and keeps what it has."""

import itertools
import json
import re
import subprocess
import sys
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import gpurel
from gpurel.questions.pairs import passes as pairs
from gpurel.questions.placing.search import Search
from gpurel.questions.reinforcing.gains import SureJudge
from gpurel.report import findings
from gpurel.runs.clock import Clock
from tests import graphs
from tests.places import EXAMPLE

TOWN = EXAMPLE.with_name("town.inp")
RATES = "--mtbf", 9000, "--mttr", 8

pytestmark = pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")


@pytest.fixture
def stop_after(monkeypatch):
    """End the time after so many calls of a function, and count all its calls."""

    def arrange(owner, name, count):
        calls, function = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a: (function(*a), calls.append(1))[0])
        monkeypatch.setattr(Clock, "stopped", property(lambda _: len(calls) >= count))
        return calls

    return arrange


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize(
    "call",
    [
        lambda **k: gpurel.unreliability(graphs.grid(14), failure=0.01, **k),
        lambda **k: gpurel.unreliability(graphs.grid(9), failure=0.01, terminals=[0, 80], **k),
        lambda **k: gpurel.unreliability_curve(graphs.grid(9), failure=[0.01], **k)[0],
        lambda **k: gpurel.outage(graphs.grid(9), failure=0.01, sources=[0], **k).lost,
        lambda **k: gpurel.pair_outage(graphs.grid(9), failure=0.01, **k).lost,
        lambda **k: gpurel.importance(graphs.grid(9), failure=0.01, **k).loss,
    ],
)
def test_nothing_that_was_stopped_is_called_exact(call, method):
    found = call(time_limit=0, method=method)
    assert not found.converged
    assert not re.search("exact|auto", f"{found} {found.method}")


@pytest.mark.parametrize("name", ["outage", "importance", "unreliability", "reliability"])
def test_a_time_in_a_year_is_given_as_its_range(name, command, write):
    wide = write("".join(f"{u} {v}\n" for u, v in graphs.grid(20).tolist()))
    _, out, _ = command(name, wide, "--sources", 0, *RATES, "--time-limit", 0)
    assert re.search("between .* and .* a year", out)
    assert "nan s" not in out


def test_a_map_says_that_it_has_not_converged(command, tmp_path):
    from gpurel.plots import maps

    town, keywords = gpurel.read_network(TOWN), {"failure": 0.01, "time_limit": 0}
    for call in (gpurel.outage, gpurel.importance, gpurel.pair_outage):
        title = maps.map_figure(town, call(town, **keywords).view()).get_suptitle()
        assert re.search("between .* and .*Not converged", title, re.DOTALL)


def test_a_report_with_no_time_claims_nothing(command, tmp_path):
    _, out, _ = command("report", TOWN, *RATES, "--time-limit", 0, "--output", tmp_path / "a.html")
    assert out.startswith("This run has not converged")
    assert re.search(r"On average between \S+ and \S+ of", out)
    assert "It is not known which node" in out
    assert not re.search("No demand|nan|fall by", out)


def test_a_report_from_few_samples_gives_ranges(command, tmp_path):
    flags = "--failure", 0.01, "--method", "direct", "--chains", 300, "--seed", 1, "--output"
    out = command("report", TOWN, *flags, tmp_path / "a.html")[1]
    assert re.search("worst served node may be .* between .* and .* a year", out)
    assert re.search("would fall by between .*% and .*%", out)


def test_the_report_refuses_a_bad_flag(command, tmp_path):
    status, _, err = command(
        "report", TOWN, *RATES, "--max-order", 0, "--output", tmp_path / "a.html"
    )
    assert status == 2
    assert "max_order" in err
    assert not (tmp_path / "a.html").exists()


def test_the_cut_sets_of_a_report_depend_on_work_and_not_on_the_clock(monkeypatch):
    grid, ticks = gpurel.Network([*graphs.grid(30).tolist(), (0, 900)]), itertools.count(step=1000)
    monkeypatch.setattr("gpurel.runs.clock.time.monotonic", lambda: next(ticks))
    asked = findings.Findings(grid, {"failure": 0.001})
    assert findings._cuts(asked).max_order == 3
    monkeypatch.setattr(findings, "_CUT_STEPS", 100)
    for threads in (1, 3):
        asked.keywords["threads"] = threads
        assert findings._cuts(asked).max_order == 1


def test_no_pass_over_pairs_starts_after_the_time(stop_after):
    calls = stop_after(pairs, "_from_one_end", 2)
    found = gpurel.pair_outage(nx.path_graph(8), [(0, 1), (2, 3), (4, 5), (6, 7)], failure=0.1)
    assert len(calls) == 2
    assert found.probability == pytest.approx(
        [0.1, 0.1, np.nan, np.nan], nan_ok=True, rel=1e-9, abs=0
    )
    assert (found.lost.low, found.lost.high) == pytest.approx((0.2, 2.2), rel=1e-9, abs=0)
    assert not found.lost.converged


def test_ctrl_c_keeps_the_pairs_so_far(monkeypatch):
    passes = iter([pairs._from_one_end])

    def interrupted(*arguments):
        for function in passes:
            return function(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(pairs, "_from_one_end", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        gpurel.pair_outage(nx.path_graph(4), [(0, 1), (2, 3)], failure=0.1)
    assert caught.value.partial.high == pytest.approx([0.1, 1], rel=1e-9, abs=0)


def test_reinforce_gives_the_best_so_far(stop_after):
    stop_after(SureJudge, "gains", 1)
    found = gpurel.reinforce(nx.path_graph(6), "all", sources=[0], demand=1, failure=0.1, count=2)
    assert len(found.links) == 1
    assert found.tied[0]
    assert found.gain[0] > 0
    assert not found.losses[-1].converged


def test_reinforce_spends_little_on_candidates_that_lose(monkeypatch):
    efforts, judge = [], SureJudge.with_effort
    monkeypatch.setattr(SureJudge, "with_effort", lambda *a: (efforts.append(a[2]), judge(*a))[1])
    offered = [(214, 187), (6, 340), (112, 307), (274, 300), (355, 64)]
    found = gpurel.reinforce(graphs.grid(20), offered, sources=[0], demand=1, failure=1e-3)
    # Only this one joins two nodes of the rim, each of which is cut off by three failures.
    assert found.links == ((6, 340),)
    assert found.gain[0] == pytest.approx(2e-9, rel=0.02, abs=0)
    assert efforts.count(1) <= 2


def test_open_batches_end_quietly():
    code = "import builtins, gpurel, os; sampler = gpurel.Sampler([(0, 1)] * 3, failure=0.1)\n"
    code += "builtins.one, os.other = sampler.batches(999, 9), sampler.batches(999, 9)\n"
    code += "next(one), next(os.other)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "Traceback" not in done.stderr


def feeder(links):
    """A path with a breaker at its source, and a switch of an hour on every later link."""
    rows = [{"link": at, "node": at, "kind": "switch", "hours": 1} for at in range(links)]
    rows[0]["kind"] = "breaker"
    return {"sources": [0], "isolators": rows, "failure": 0.2, "mttr": 2}


@pytest.mark.parametrize("has_stages", [True, False])
@pytest.mark.parametrize("demand", [None, 1])
def test_bounds_with_waits_hold_and_stay_within_all_there_is(has_stages, demand, monkeypatch):
    monkeypatch.setattr(
        "gpurel.questions.shared.switching._MANY_LINKS", np.inf if has_stages else 0
    )
    path, asked = nx.path_graph(31), feeder(30)
    for call in (
        lambda **k: gpurel.outage(path, **asked, **k).lost,
        lambda **k: gpurel.importance(path, demand=demand, **asked, **k).loss,
        lambda **k: gpurel.reliability(path, **asked, **k),
    ):
        found, truth = call(time_limit=0), call()
        assert found.low <= truth.value * (1 + 1e-9)
        assert truth.value <= found.high * (1 + 1e-9) <= 31.001
        assert (found.converged, found.value > found.high) == (False, False)
    rows, truth = (gpurel.importance(path, demand=demand, **asked, time_limit=t) for t in (0, None))
    assert np.all((rows.low <= truth.benefit * (1 + 1e-9)) & (truth.benefit <= rows.high))
    assert (
        gpurel.frequency(path, **asked, time_limit=0).high >= gpurel.frequency(path, **asked).value
    )


@pytest.fixture
def valves():
    return [(v // 2, v) for v in range(1, 30)], "all"


PLACING = {"sources": [0], "demand": 1, "failure": 0.05, "count": 3}


def test_ctrl_c_keeps_the_isolators_so_far(valves, monkeypatch):
    whole, close_bound, steps = (
        gpurel.place_isolators(*valves, **PLACING),
        Search._close_bound,
        set(),
    )

    def interrupted(search, *arguments):
        steps.add(search)
        if len(steps) == 3:
            raise KeyboardInterrupt
        return close_bound(search, *arguments)

    monkeypatch.setattr(Search, "_close_bound", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        gpurel.place_isolators(*valves, **PLACING)
    assert caught.value.partial.isolators == whole.isolators[:2]


def test_a_search_that_runs_out_of_time_still_places_isolators(valves, monkeypatch):
    """Every close bound takes a fiftieth of the limit, so no step can look at all candidates."""
    now, close_bound = [0.0], Search._close_bound

    def slow(*arguments):
        now[0] += 2
        return close_bound(*arguments)

    monkeypatch.setattr("gpurel.runs.clock.time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(Search, "_close_bound", slow)
    # With the benefit of the whole segment for their bound, all candidates need a look.
    monkeypatch.setattr("gpurel.questions.placing.bounds.fall_in_repairs", lambda *a: a[2])
    found = gpurel.place_isolators(*valves, **PLACING, time_limit=100)
    assert (len(found.isolators), found.tied[0], found.losses[-1].converged) == (3, True, False)
    rows = [{"link": link, "node": node} for link, node in found.isolators]
    after = gpurel.outage(valves[0], sources=[0], failure=0.05, isolators=rows).lost.value
    assert found.loss[-1] == pytest.approx(after, rel=1e-9, abs=0)


def test_a_candidate_whose_solving_was_stopped_is_not_placed(valves, monkeypatch):
    solved = Search._solved

    def stopping(search, inputs):
        if inputs.isolators.is_there.any():
            monkeypatch.setattr(Clock, "stopped", True)
        return solved(search, inputs)

    monkeypatch.setattr(Search, "_solved", stopping)
    assert gpurel.place_isolators(*valves, **PLACING).isolators == ()


def test_a_run_that_gives_up_has_bounds_and_no_value(monkeypatch, without_bounds):
    """Thirty pairs of parallel links in a row are all crossed with a chance of 0.19^30."""
    monkeypatch.setattr("gpurel.solving.methods.fixed_counts._PILOT_WORK", 1e5)
    chain = [(v, v + 1) for v in range(30)] * 2
    asked = {"terminals": [0, 30], "method": "direct", "reduce": False, "rng": 1}
    single = gpurel.reliability(chain, failure=0.9, **asked)
    for found in (single, gpurel.reliability_batch(chain, failure=[[0.9] * 60], **asked)[0]):
        assert (np.isnan([found.value, found.log10]).all(), found.converged) == (True, False)
        assert found.low <= 0.19**30 <= found.high < 0.01
        assert str(found).startswith("unknown (95% interval 0 to")


def test_a_bound_does_not_pose_as_the_value(command, write):
    wide = write("".join(f"{u} {v}\n" for u, v in graphs.grid(20).tolist()))
    words = "unreliability", wide, "--failure", 0.01, "--time-limit", 0
    assert command(*words)[1].startswith("U is unknown (")
    assert json.loads(command(*words, "--json")[1])["value"] is None
    found = gpurel.outage(graphs.grid(20), sources=[0], failure=0.01, time_limit=0)
    assert np.isnan([found.lost.value, *found.probability[1:]]).all()


def test_a_stopped_sampler_keeps_its_estimate():
    found = gpurel.reliability(graphs.grid(20), failure=0.7, chains=10**12, time_limit=0.5, rng=1)
    assert (found.low < found.value < found.high, found.converged) == (True, False)

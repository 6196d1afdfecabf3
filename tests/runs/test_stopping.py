import json
import math
import signal
import subprocess
import time
from types import SimpleNamespace

import pytest

import gpurel
from gpurel.problem.options import Options
from gpurel.runs import forecast, progress
from tests import brute, graphs
from tests.places import EXAMPLE, GPUREL

GRID = graphs.grid(6)


@pytest.mark.parametrize("method", ["popping", "direct", "coarsening", "contraction", "turnip"])
def test_the_time_limit_returns_what_there_is(method):
    truth = gpurel.reliability(GRID, failure=0.1).value
    keywords = {"failure": 0.1, "method": method, "confidence_level": 0.999999, "rng": 1}
    keywords["reduce"] = False  # with one cell, popping could finish in time
    gpurel.reliability(GRID, chains=5000, **keywords)
    with pytest.warns(gpurel.ConvergenceWarning, match="time limit") as caught:
        found = gpurel.reliability(GRID, rtol=1e-6, time_limit=0.5, **keywords)
    assert caught[0].filename == __file__
    assert (found.converged, found.chains > 0) == (False, True)
    assert brute.holds(found, truth)
    assert found.low > 0 or method in ("contraction", "coarsening")  # they may be at an early stage
    assert "not converged" in str(found)


@pytest.mark.parametrize("call", [gpurel.reliability, gpurel.unreliability])
@pytest.mark.parametrize("method", ["auto", "exact", "popping", "direct", "coarsening", "turnip"])
def test_with_no_time_there_are_sure_bounds(call, method):
    edges = graphs.grid(11)
    with pytest.warns(gpurel.ConvergenceWarning):
        found = call(edges, failure=0.2, method=method, time_limit=0)
    assert brute.holds(found, call(edges, failure=0.2, method="exact").value)
    assert (found.exact, found.converged, found.chains) == (False, False, 0)
    assert found.high - found.low < 1 - 0.2**2  # a corner alone shows that much


def test_with_no_time_nothing_is_known_of_a_curve():
    with pytest.warns(gpurel.ConvergenceWarning):
        found = gpurel.reliability_curve(GRID, failure=[0.1, 0.2], time_limit=0)[1]
    assert (found.low, found.high, math.isnan(found.value), found.exact) == (0, 1, True, False)
    assert str(found).startswith("unknown (")


def test_a_pendant_link_is_a_sure_bound():
    edges = [*graphs.grid(100, periodic=True).tolist(), (0, 10_000)]
    with pytest.warns(gpurel.ConvergenceWarning):
        found = gpurel.unreliability(edges, failure=1e-4, time_limit=0)
    assert found.low == pytest.approx(1e-4, rel=1e-6, abs=0)


def test_a_curve_shares_its_time():
    gpurel.reliability(GRID, failure=0.5, chains=10)
    with pytest.warns(gpurel.ConvergenceWarning):
        points = gpurel.reliability_curve(
            GRID, failure=[0.5, 0.4, 0.3], method="popping", rtol=1e-9, time_limit=1.5
        )
    assert all(point.chains for point in points)


@pytest.mark.parametrize("method", ["popping", "ladder", "exact"])
def test_with_no_time_a_count_is_only_bounded(method):
    with pytest.warns(gpurel.ConvergenceWarning):
        found = gpurel.count_by_size(GRID, method=method, time_limit=0)
    assert brute.holds(found[50], gpurel.count_connected(GRID, 50).value)
    assert (found[50].converged, found[60].integer) == (False, 1)


@pytest.mark.usefixtures("without_bounds")
def test_one_endless_chain_does_not_outlast_the_limit():
    with pytest.warns(gpurel.ConvergenceWarning):
        gpurel.reachability(graphs.trap(80), 0, failure=0.5, max_pops=2**32, time_limit=0.2)


@pytest.mark.parametrize("method", ["popping", "direct", "coarsening", "contraction", "turnip"])
def test_a_long_run_says_so(monkeypatch, caplog, method):
    monkeypatch.setattr(forecast, "_TIMING", 0.05)

    def until_told(done, planned):
        if "may take" in caplog.text:
            raise KeyboardInterrupt

    for precision in ({"rtol": 1e-7}, {"chains": 10**13}):
        keywords = {"reduce": False, "rng": 1, **precision}  # one cell would end the run at once
        caplog.clear()
        with pytest.raises(KeyboardInterrupt):
            gpurel.reliability(GRID, failure=0.2, method=method, progress=until_told, **keywords)
        can_tell_rtol = "rtol" in keywords or method == "popping"
        assert "a minute would buy " + ("rtol = " if can_tell_rtol else "") in caplog.text


def test_compiling_a_later_method_is_not_taken_for_a_long_run(monkeypatch, caplog):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(forecast, "time", clock)
    told = forecast.Forecast(Options())
    for kind, seconds in (("chains", 0.01), ("chains", 0.01), ("trials", 10), ("trials", 0.01)):
        clock.now += seconds
        told.add(kind, 1000, 1e6, None)
    assert caplog.text == ""
    clock.now += 10
    told.add("trials", 1000, 1e6, None)
    assert "may take" in caplog.text


def test_the_bar_shows_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_BAR_DELAY", 0)
    gpurel.reliability(GRID, failure=0.5, chains=200_000, progress=True)
    out, err = capsys.readouterr()
    assert (out, "/200k [" in err, "<" in err) == ("", True, True)


def started(checkpoint, *flags):
    """A run of the command that has written some work to its checkpoint."""
    words = [
        "reliability",
        EXAMPLE,
        "--failure",
        "0.5",
        "--json",
        "--checkpoint",
        checkpoint,
        *flags,
    ]
    size = checkpoint.stat().st_size if checkpoint.exists() else 200
    process = subprocess.Popen(
        [*GPUREL, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    while not checkpoint.exists() or checkpoint.stat().st_size < size + 600:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    return process


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_prints_the_interval_so_far(tmp_path, sent, status):
    process = started(tmp_path / "run", "--chains", "1e13", "--confidence-level", "0.999999")
    process.send_signal(sent)
    out, err = process.communicate(timeout=60)
    found = json.loads(out)
    assert (process.returncode, found["converged"], "Traceback" in err) == (status, False, False)
    assert (
        found["low"]
        < gpurel.reliability(gpurel.read_network(EXAMPLE), failure=0.5).value
        < found["high"]
    )
    assert json.loads((tmp_path / "run").read_text().splitlines()[-1])["done"] <= found["chains"]


def test_a_killed_run_resumes_and_a_running_one_is_not_disturbed(tmp_path):
    network, path = gpurel.read_network(EXAMPLE), tmp_path / "run"
    process = started(path, "--chains", "1e13", "--seed", "5", "--threads", "1")
    try:
        with pytest.raises(gpurel.InputError, match="in use"):
            gpurel.reliability(network, failure=0.5, chains=10, checkpoint=path)
    finally:
        process.kill()
        process.communicate()
    chains = json.loads(path.read_text().splitlines()[-2])["done"] + 5_000_000
    resumed = gpurel.reliability(network, failure=0.5, chains=chains, checkpoint=path)
    assert (
        resumed.value
        == gpurel.reliability(network, failure=0.5, chains=resumed.chains, rng=5).value
    )

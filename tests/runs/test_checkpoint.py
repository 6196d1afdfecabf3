import dataclasses
import errno
import json
import os
import re
import zlib
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import gpurel
from gpurel.graphs import cores
from gpurel.runs.checkpoints import checkpoint, journal
from gpurel.runs.checkpoints.records import Segment
from gpurel.runs.progress import Progress
from gpurel.sampler import stream
from tests import brute, graphs

GRID = graphs.grid(5)
CALLS = {
    "popping": lambda **k: gpurel.reliability(GRID, failure=0.5, method="popping", **k),
    "auto": lambda **k: gpurel.unreliability(graphs.grid(13, periodic=True), failure=1e-3, **k),
    "contraction": lambda **k: gpurel.reliability(
        GRID, failure=0.3, method="contraction", rtol=0.5, **k
    ),
    "turnip": lambda **k: gpurel.unreliability(GRID, failure=0.01, method="turnip", **k),
    "direct": lambda **k: gpurel.reliability(
        GRID, failure=0.3, terminals=[0, 24], method="direct", **k
    ),
    "coarsening": lambda **k: gpurel.unreliability(GRID, failure=1e-4, method="coarsening", **k),
    "outage": lambda **k: gpurel.outage(GRID, sources=[0], failure=0.1, method="direct", **k).lost,
    "importance": lambda **k: gpurel.importance(GRID, failure=1e-3, method="coarsening", **k).loss,
    "digraph": lambda **k: gpurel.reachability(graphs.trap(6), 0, failure=0.5, **k),
    "sizes": lambda **k: gpurel.count_by_size(GRID, method="popping", rtol=0.1, **k)[30],
    "ladder": lambda **k: gpurel.count_connected(GRID, 35, method="ladder", rtol=0.1, **k),
    "curve": lambda **k: gpurel.reliability_curve(GRID, failure=[0.4, 0.5], method="popping", **k)[
        1
    ],
}
popping = CALLS["popping"]
SECOND_IS_7 = b'{"nonzero": "Ag==", "values": "Bw=="}'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def essence(estimate):
    return dataclasses.replace(estimate, seconds=0, backend="")


class Counted:
    """A progress function that presses Ctrl-C after so many chains."""

    def __init__(self, most=float("inf")):
        self.most, self.done = most, 0

    def __call__(self, done, planned):
        self.done = done
        if done >= self.most:
            raise KeyboardInterrupt


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.usefixtures("without_bounds")
def test_an_interrupted_run_resumes_to_the_same_answer(name, path, monkeypatch):
    advance = Progress.advance  # windows are solved again on each start, so only chains are counted
    monkeypatch.setattr(
        Progress, "advance", lambda bar, n, unit="chains": advance(bar, n * (unit == "chains"))
    )
    whole, ran = Counted(), 0
    expected = CALLS[name](rng=3, progress=whole)
    for keywords in ({"rng": 3}, {"threads": 1}, {"rng": 3, "threads": 3}):
        counter = Counted(whole.done / 10)
        try:
            CALLS[name](checkpoint=path, progress=counter, **keywords)
        except KeyboardInterrupt:
            ran += counter.done
        else:
            break
    assert ran
    rest = Counted()
    assert essence(CALLS[name](checkpoint=path, progress=rest)) == essence(expected)
    assert ran + rest.done <= whole.done


def test_another_backend_extends_the_run(path, backend):
    popping(chains=1001, checkpoint=path, rng=1, backend="numba")
    more = Counted()
    extended = popping(chains=2500, checkpoint=path, backend=backend, progress=more)
    assert (essence(extended), more.done) == (essence(popping(chains=2500, rng=1)), 1499)
    assert popping(chains=10, checkpoint=path).chains == 2500  # finished work is never dropped


def test_a_tighter_rtol_extends_the_run(path):
    popping(rtol=0.05, checkpoint=path, rng=1)
    assert essence(popping(checkpoint=path)) == essence(popping(rng=1))


def test_a_file_cut_at_any_byte_resumes(path):
    expected = popping(rtol=0.05, checkpoint=path, rng=1)
    data = path.read_bytes()
    for length in [*range(0, len(data), 13), data.index(b"\n"), len(data) - 1]:
        path.write_bytes(data[:length])
        assert essence(popping(rtol=0.05, checkpoint=path, rng=1)) == essence(expected)
        assert all(json.loads(line) for line in path.read_text().splitlines())


def test_repeated_lines_count_once(path):
    expected = popping(checkpoint=path, rng=1)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines + lines[::-1]))
    again = Counted()
    assert (essence(popping(checkpoint=path, progress=again)), again.done) == (essence(expected), 0)


def test_a_full_disk_is_an_error_that_loses_only_the_last_range(path, monkeypatch):
    def short_write(file, lines):
        data = b"".join(line + b"\n" for line in lines)
        file.write(data[: max(0, 700 - path.stat().st_size)])
        if path.stat().st_size >= 700:
            raise OSError(errno.ENOSPC, "No space left on device")
        return len(data)

    with monkeypatch.context() as patch:
        patch.setattr(journal, "_write", short_write)
        with pytest.raises(gpurel.GpurelError, match="No space left"):
            popping(checkpoint=path, rng=1)
    assert essence(popping(checkpoint=path)) == essence(popping(rng=1))


def test_the_file_stays_small(path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_SLACK_BYTES", 0)
    for chains in range(1000, 30_000, 1000):
        found = popping(chains=chains, checkpoint=path, rng=1)
    assert len(path.read_text().splitlines()) <= 3
    assert list(path.parent.iterdir()) == [path]
    assert essence(found) == essence(popping(chains=29_000, rng=1))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda **k: popping(rng=2, **k), "seed is 1, not 2"),
        (lambda **k: gpurel.reliability(GRID, failure=0.5000001, **k), "probabilities"),
        (lambda **k: gpurel.reliability(GRID[1:], failure=0.5, **k), "network"),
        (lambda **k: gpurel.unreliability(GRID, failure=0.5, **k), "for 'reliability'"),
        (lambda **k: gpurel.reliability(GRID, failure=0.5, method="contraction", **k), "method"),
    ],
)
def test_another_problems_checkpoint_is_refused_and_untouched(path, call, cause):
    popping(chains=100, checkpoint=path, rng=1)
    before = path.read_bytes()
    with pytest.raises(gpurel.InputError, match=cause):
        call(checkpoint=path)
    assert path.read_bytes() == before


def signed(data):
    """Give each line the checksum of what it now holds."""

    def line(found):
        return b'%s, "crc": %d}' % (found[1], zlib.crc32(found[1] + b"}"))

    return re.sub(rb'(.*), "crc": \d+}', line, data)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda _: b"my thesis", "not a gpurel checkpoint"),
        (lambda _: b'{"format": "other"}\n', "not a gpurel checkpoint"),
        (lambda data: data.replace(b'"version": 2', b'"version": 3'), "upgrade"),
        (lambda data: data.replace(b'"done": ', b'"done": -', 1), "line 2: damaged"),
        (lambda data: data.replace(b'"score": ', b'"score": -', 1), "line 2: damaged"),
        (lambda data: data.replace(b'"score": ', b'"score": 1', 1), "line 2: damaged"),
        (lambda data: data.replace(b'"may_use"', b'"uses"'), "line 1: damaged"),
        (
            lambda data: signed(re.sub(rb'"score": \d+', b'"score": ' + SECOND_IS_7, data)),
            "stage 'main': damaged",
        ),
    ],
)
def test_a_foreign_file_is_refused_and_untouched(path, change, cause):
    popping(checkpoint=path, rng=1)
    before = change(path.read_bytes())
    path.write_bytes(before)
    with pytest.raises(gpurel.InputError, match=cause):
        popping(checkpoint=path)
    assert path.read_bytes() == before


def test_segments_with_different_roots_are_pooled_by_their_own_bounds(path, monkeypatch):
    lollipop, keywords = nx.lollipop_graph(4, 3), {"failure": 0.6, "reduce": False, "rng": 1}
    gpurel.reliability(lollipop, chains=100_000, checkpoint=path, **keywords)
    monkeypatch.setattr(cores, "central_hubs", lambda links: np.array([6]))
    found = gpurel.reliability(lollipop, chains=250_000, checkpoint=path, **keywords)
    segments = {s["table"]: s for s in map(json.loads, path.read_text().splitlines()[1:])}
    first, second = segments.values()
    assert (first["done"], second["done"], found.chains) == (100_000, 150_000, 250_000)
    assert first["key"] != second["key"]
    truth = brute.reliability(list(lollipop.edges), [0.6] * 9)
    assert brute.holds(found, truth)
    bare = np.exp(
        -np.exp(second["log_known_hazard"])
        - sum(s["totals"]["score"] for s in (first, second)) / 250_000
    )
    assert abs(bare / truth - 1) > 0.1


@pytest.mark.parametrize("name", ["popping", "turnip", "contraction", "sizes"])
def test_a_new_stream_or_other_reductions_finish_the_run(name, path, monkeypatch):
    counter = Counted()
    expected = CALLS[name](rng=1, progress=counter)
    with pytest.raises(KeyboardInterrupt):
        CALLS[name](rng=1, checkpoint=path, progress=Counted(counter.done / 10))
    monkeypatch.setattr(stream, "VERSION", 2)
    found = CALLS[name](checkpoint=path, reduce=False)
    assert found.converged
    assert found.low < expected.high
    assert found.high > expected.low


@pytest.mark.parametrize("write_seconds", [1e-4, 0.5, 30])
def test_writing_takes_a_small_share_of_a_run_and_loses_nothing(path, monkeypatch, write_seconds):
    """Each range takes a second, on a clock that only this test moves."""
    clock, write, writes = SimpleNamespace(now=0.0), journal._write, []
    monkeypatch.setattr(checkpoint, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def slowly(file, lines):
        clock.now += write_seconds
        writes.append(clock.now)
        return write(file, lines)

    opened = partial(
        checkpoint.Checkpoint, str(path), checkpoint.Heading("q", "auto", "0"), 1, True
    )
    with closing(opened()) as file:
        monkeypatch.setattr(journal, "_write", slowly)
        for done in range(1, 2001):
            clock.now += 1
            file.record(Segment("main", 1, "", "0", None, "", 2000, done))
        assert max(np.diff([0, *writes, clock.now])) < 1.1 + 40 * write_seconds
    assert len(writes) * write_seconds < 0.1 * 2000
    with closing(opened()) as file:
        assert [segment.done for segment in file.segments("main")] == [2000]


def test_many_pairs_take_a_few_bytes_each_and_resume(path):
    edges, asked = graphs.grid(16), {"failure": 0.3, "pairs": "all", "rng": 1}
    gpurel.sample_statistics(edges, 600, checkpoint=path, **asked)
    found = gpurel.sample_statistics(edges, 1500, checkpoint=path, **asked)
    expected = gpurel.sample_statistics(edges, 1500, **asked).together
    np.testing.assert_array_equal(found.together, expected)
    assert path.stat().st_size < 7 * len(expected)


def test_a_run_keeps_to_the_means_that_its_header_lists(path):
    edges, asked = graphs.grid(11), {"terminals": [0, 120], "failure": 0.05, "rtol": 0.1, "rng": 1}
    assert not gpurel.unreliability(edges, checkpoint=path, **asked).chains
    path.write_text(path.read_text().replace('"trees", "wide sweeps", ', ""))
    before, after = (gpurel.unreliability(edges, checkpoint=path, **asked) for _ in range(2))
    assert (before.method, essence(after)) == ("direct", essence(before))


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, 524])
def test_a_file_system_without_locks_gets_a_note(path, monkeypatch, caplog, code):
    def unsupported(*_):
        raise OSError(code, "No locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    assert essence(popping(checkpoint=path, rng=1)) == essence(popping(rng=1))
    assert caplog.text.count("has no locks") == 1


def test_compaction_renames_no_open_file_where_that_is_forbidden(path, monkeypatch):
    def as_on_windows(source, target):
        if any(not file.closed for file in journal._open_files):
            raise PermissionError(errno.EACCES, "The file is in use")
        os.rename(source, target)  # noqa: PTH104

    monkeypatch.setattr(type(path), "replace", as_on_windows)
    test_the_file_stays_small(path, monkeypatch)


ASKED = [
    {},
    {"terminals": [0, 24]},
    {"terminals": [0, 23]},
    {"sources": [0, 24]},
    {"terminals": [0, 24], "node_failure": 0.1},
    {"terminals": [0, 24], "node_failure": 0.2},
    {"risks": ["a", "a", *[""] * (len(GRID) - 2)], "risk_failure": 0.1},
    {"risks": ["a", "", "a", *[""] * (len(GRID) - 3)], "risk_failure": 0.1},
]


@pytest.mark.parametrize("first", ASKED, ids=str)
def test_questions_are_told_apart(path, first):
    keywords = {"failure": 0.3, "method": "direct", "chains": 100, "checkpoint": path}
    found = gpurel.reliability(GRID, **first, **keywords)
    for other in ASKED:
        if other is not first:
            with pytest.raises(gpurel.InputError, match="checkpoint"):
                gpurel.reliability(GRID, **other, **keywords)
    assert gpurel.reliability(GRID, **first, **keywords).value == found.value

"""What users stored with a released version still works."""

import errno
import gzip
import json
import multiprocessing
import os
import shutil

import numpy as np
import pytest

import gpurel
from gpurel.runs.checkpoints import journal
from gpurel.runs.checkpoints.migration import version1
from tests import brute, graphs
from tests.fixtures.checkpoints import make
from tests.places import FIXTURES, SHARED
from tests.runs.test_checkpoint import Counted

RELEASES = sorted((SHARED / "released").glob("*"))
CHECKPOINTS = [path for release in RELEASES for path in sorted(release.glob("*.jsonl"))]
KEPT = [(release, name) for release, names in make.RELEASES.items() for name in names]
# Today's code finishes these with windows, or with coarsening since only a pilot had begun.
GO_ON_OTHERWISE = {(release, "wide") for release in ("5efb748", "b767cf7", "0ce7c61")}
GO_ON_OTHERWISE |= {("5efb748", "rare")}


def all_chains(path):
    done = {}
    for segment in map(json.loads, path.read_text().splitlines()[1:]):
        name = segment["stage"], segment["table"]
        done[name] = max(done.get(name, 0), segment["done"])
    return done


def finished_chains(path):
    return {
        (stage, table): count
        for (stage, table), count in all_chains(path).items()
        if "pilot" not in stage and "level" not in stage
    }


def unpacked(release, name, folder):
    path = folder / "run"
    packed = FIXTURES / "checkpoints" / release / f"{name}.jsonl.gz"
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    return path


def answer_then(release, name):
    answers = json.loads((FIXTURES / "checkpoints" / release / "answers.json").read_text())
    return answers[name]


def assert_has_its_answer(release, name, path):
    found = make.answer_of(make.CALLS[name](checkpoint=path))
    assert found == pytest.approx(answer_then(release, name), rel=1e-9, abs=0)


@pytest.mark.parametrize(("release", "name"), KEPT)
def test_a_finished_checkpoint_keeps_its_answer(release, name, tmp_path):
    path = unpacked(release, name, tmp_path)
    before, main = all_chains(path), finished_chains(path)
    for _ in range(2):  # as version 1, and as version 2
        assert_has_its_answer(release, name, path)
        assert json.loads(path.read_text().splitlines()[0])["version"] == 2
    assert before.items() <= all_chains(path).items()
    assert all("search" in stage for stage, _ in finished_chains(path).keys() - main.keys())


@pytest.mark.parametrize(("release", "name"), KEPT)
def test_a_checkpoint_that_is_half_done_keeps_its_work(release, name, tmp_path):
    path, ran = unpacked(release, f"{name}-half", tmp_path), Counted()
    before, expected = all_chains(path), answer_then(release, name)
    found = make.answer_of(make.CALLS[name](checkpoint=path, progress=ran))
    after = all_chains(path)
    assert all(after[segment] >= done for segment, done in before.items())
    if (release, name) in GO_ON_OTHERWISE:
        assert max(found[1], expected[1]) <= min(found[2], expected[2])
        assert found[3] == sum(finished_chains(path).values())
    else:
        assert found == pytest.approx(expected, rel=1e-9, abs=0)
        assert name == "wide" or ran.done == sum(after.values()) - sum(before.values())


def test_a_file_with_a_given_number_of_chains_is_extended(tmp_path):
    """It holds 60,000 chains of the first release."""
    path, rest = shutil.copyfile(FIXTURES / "version1.checkpoint", tmp_path / "run"), Counted()
    asked = {"chains": 100_000, "method": "popping", "checkpoint": path, "progress": rest}
    found = gpurel.reliability(graphs.grid(5), failure=0.5, **asked)
    assert (found.chains, rest.done, found.seed) == (100_000, 40_000, 12)
    assert brute.holds(found, gpurel.reliability(graphs.grid(5), failure=0.5).value)


def die_while_converting(path, step):
    def half(file, lines):
        file.write(lines[0] + b"\n")
        os._exit(9)

    def renamed(source, target):
        source.rename(target)
        os._exit(9)

    if step == "writing":
        journal._write = half
    else:
        type(path).replace = renamed if step == "renamed" else lambda *_: os._exit(9)
    make.CALLS["popping"](checkpoint=path)


@pytest.mark.skipif(os.name != "posix", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("step", ["writing", "renaming", "renamed"])
def test_a_conversion_that_is_killed_loses_nothing(step, tmp_path):
    path = unpacked("5efb748", "popping", tmp_path)
    before = all_chains(path)
    process = multiprocessing.get_context("fork").Process(
        target=die_while_converting, args=(path, step)
    )
    process.start()
    process.join()
    assert (process.exitcode, all_chains(path)) == (9, before)
    assert_has_its_answer("5efb748", "popping", path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_cannot_be_converted_still_gives_its_answer(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = unpacked("5efb748", "popping", tmp_path)
    before = path.read_bytes()
    monkeypatch.setattr(journal, "_write", full)
    assert_has_its_answer("5efb748", "popping", path)
    with pytest.raises(gpurel.GpurelError, match="No space left"):
        make.CALLS["popping"](checkpoint=path, rtol=0.004)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


@pytest.mark.parametrize("key", ["sizes -1", "sizes 99999999999999", "magnitude 41"])
def test_a_damaged_last_line_is_refused_and_not_dropped(key, tmp_path):
    path = unpacked("5efb748", "popping", tmp_path)
    before = f'"{key}"'.join(path.read_text().rsplit('"score"', 1))
    path.write_text(before)
    with pytest.raises(gpurel.InputError, match="damaged"):
        make.CALLS["popping"](checkpoint=path)
    assert path.read_text() == before


@pytest.mark.parametrize(
    ("stage", "unnamed"),
    [
        ("plain blocks: pilot of the work", "redraws"),
        ("ladder 15 at tilt 2.833", "sizes"),
        ("point 2: gradient: connected samples main", "absent"),
        ("step 1: batch 0", "gains"),
        ("loss 0: trials main", "outages"),
        ("main", "absent"),
    ],
)
def test_the_old_spelling_of_sums(stage, unnamed):
    sums = {"3": 5, "squares": 2**70, "level 1": 2, "scenario 0": 2**80, "magnitude 38": 1}
    sums |= {"v1": 7, "v1 squared": 8, "observer 0 sums 2": 9}
    record = json.loads((FIXTURES / "version1.checkpoint").read_text().splitlines()[1])
    totals = version1.segment(record | {"stage": stage, "sums": sums}).totals
    assert {name: array.tolist() for name, array in totals} == {
        unnamed: [0, 0, 0, 5],
        "squares": [2**70],
        "levels": [0, 2],
        "losses": [2**80],
        "magnitudes": [0, 0, 1],
        "vertex losses": [0, 7],
        "vertex squares": [0, 8],
        "observer 0 sums": [0, 0, 9],
    }


@pytest.mark.parametrize("stored", CHECKPOINTS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_checkpoint_keeps_its_answer_or_its_work(stored, command, tmp_path, monkeypatch):
    record = json.loads((stored.parent / "answers.json").read_text())[stored.stem]
    for path in (stored, *stored.parent.glob("*.txt"), *stored.parent.glob("storms.npy")):
        shutil.copyfile(path, tmp_path / path.name)
    monkeypatch.chdir(tmp_path)
    finished = all(point["converged"] for point in record["points"])
    # One that is half done gets more and more time, until it has added to its main chains.
    for seconds in (0.5, 1, 2, 4, 8, 16, 32):
        limit = [] if finished else ["--time-limit", seconds]
        status, out, _ = command(*record["command"].split()[1:], *limit)
        found = json.loads(out)
        points = [found[record["field"]]] if "field" in record else found.get("points", [found])
        before, after = finished_chains(stored), finished_chains(tmp_path / stored.name)
        has_grown = points[0].get("chains") == sum(after.values()) > sum(before.values())
        if finished or has_grown or points[0]["converged"]:
            break
    assert status == 0
    for point, expected in zip(points, record["points"], strict=True):
        if finished:
            for name, value in expected.items():
                close = pytest.approx(value, rel=1e-9, abs=0) if isinstance(value, float) else value
                assert point[name] == close
            assert after == before
        else:
            assert point["method"] == expected["method"]
            assert point["low"] < expected["high"]
            assert point["high"] > expected["low"]
            assert point["high"] - point["low"] <= 1.01 * (expected["high"] - expected["low"])
            assert point["chains"] >= expected["chains"]
            assert point["converged"] or point["chains"] == sum(after.values())
    assert all(after[name] >= done for name, done in before.items())


@pytest.mark.parametrize(
    "stored", sorted(SHARED.glob("released/*/statistics")), ids=lambda path: path.parent.name
)
def test_stored_statistics_keep_their_counts_and_gain_a_search(
    stored, command, tmp_path, monkeypatch
):
    record = json.loads((stored / "answer.json").read_text())
    (tmp_path / "statistics").mkdir()
    for name in ("small.txt", "statistics/counts.jsonl"):
        shutil.copyfile(stored.parent / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    found = json.loads(command(*record["command"].split()[1:])[1])
    assert (found["converged"], found["bridge_size"]) == (True, 4096)
    for point, expected in zip(found["points"], record["points"], strict=True):
        for name in ("position", "count", "low", "high", "bridge"):
            assert point[name] == pytest.approx(expected[name], rel=1e-9, abs=0)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_seed_still_gives_the_stored_samples(release, command, tmp_path):
    stored = np.load(release / "samples.npy")
    seed = (release / "samples.npy.edges.csv").read_text().splitlines()[1].split(",")[3]
    flags = ["--failure", 0.4, "--size", len(stored), "--seed", seed, "--output"]
    command("sample", release / "small.txt", *flags, tmp_path / "samples.npy")
    for name in ("samples.npy", "samples.npy.edges.csv"):
        assert (tmp_path / name).read_bytes() == (release / name).read_bytes()

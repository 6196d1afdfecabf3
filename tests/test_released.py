"""What users stored with a released version, and what it offered them, still works."""

import json
import pickle
import re
import shutil

import numpy as np
import pytest

import gpurel
from tests.places import FIXTURES, SHARED
from tests.test_interface import RECORD

RELEASES = sorted((SHARED / "released").glob("*"))
CHECKPOINTS = [path for release in RELEASES for path in sorted(release.glob("*.jsonl"))]


def finished_chains(path):
    done = {}
    for segment in map(json.loads, path.read_text().splitlines()[1:]):
        name = segment["stage"], segment["table"]
        done[name] = max(done.get(name, 0), segment["done"])
    return {
        (stage, table): count
        for (stage, table), count in done.items()
        if "pilot" not in stage and "level" not in stage
    }


@pytest.mark.parametrize("stored", CHECKPOINTS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_checkpoint_keeps_its_answer_or_its_work(stored, command, tmp_path, monkeypatch):
    record = json.loads((stored.parent / "answers.json").read_text())[stored.stem]
    for path in (stored, *stored.parent.glob("*.txt"), *stored.parent.glob("storms.npy")):
        shutil.copyfile(path, tmp_path / path.name)
    monkeypatch.chdir(tmp_path)
    finished = all(point["converged"] for point in record["points"])
    limit = [] if finished else ["--time-limit", 5]
    # One that stopped in its pilot is resumed until the main chains have overtaken that.
    for _ in range(20):
        status, out, _ = command(*record["command"].split()[1:], *limit)
        found = json.loads(out)
        points = [found[record["field"]]] if "field" in record else found.get("points", [found])
        before, after = finished_chains(stored), finished_chains(tmp_path / stored.name)
        if finished or before or points[0]["chains"] == sum(after.values()):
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


def assert_offers(now, then):
    if isinstance(then, dict):
        for name, part in then.items():
            assert_offers(now[name], part)
    elif isinstance(then, list):
        assert now[: len(then)] == then
    elif then.startswith("("):
        (places, keywords), (old_places, old_keywords) = (
            (part.split(", ") for part in text[1:-1].partition(", *, ")[::2])
            for text in (now, then)
        )
        assert places[: len(old_places)] == old_places
        assert set(old_keywords) - {""} <= set(keywords)
        added = {*places, *keywords} - {*old_places, *old_keywords, ""}
        assert all(re.match(r"\w+=", parameter) for parameter in added)
    else:
        assert set(then.split()) <= set(now.split())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_the_interface_has_only_grown(release):
    assert_offers(*(json.loads(path.read_text()) for path in (RECORD, release / "interface.json")))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_seed_still_gives_the_stored_samples(release, command, tmp_path):
    stored = np.load(release / "samples.npy")
    seed = (release / "samples.npy.edges.csv").read_text().splitlines()[1].split(",")[3]
    flags = ["--failure", 0.4, "--size", len(stored), "--seed", seed, "--output"]
    command("sample", release / "small.txt", *flags, tmp_path / "samples.npy")
    for name in ("samples.npy", "samples.npy.edges.csv"):
        assert (tmp_path / name).read_bytes() == (release / name).read_bytes()


def test_objects_pickled_by_the_first_release_load():
    network, estimate = pickle.loads((FIXTURES / "release1.pickle").read_bytes())
    assert gpurel.reliability(network, survival="availability").value == pytest.approx(
        estimate.value, rel=1e-6, abs=0
    )
    assert str(estimate) == "0.999494491595 (exact)"
    assert network.to_networkx().number_of_edges() == 18

import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpurel
from gpurel.cli import samples
from tests.places import EXAMPLE, GPUREL

TRIANGLE = "a b\nb c\nc a\n"
AWKWARD = 'from,to\n=1+1,$x$\n$x$,"\x1b[2J;@x"\n=1+1,$x$\n$\\frac$,$x$\n'


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("words", "value"),
    [
        ("reliability --failure 0.5", 0.5),
        ("reliability --survival 50%", 0.5),
        ("reliability --failure 1", 0),
        ("unreliability --failure 1e-1", 0.028),
        ("reachability --root a --failure 0.5", 0.25),
        ("count", 4),
        ("count --edge-count 2", 3),
        ("tutte -x 2 -y 1", 7),
    ],
)
def test_each_estimate(command, write, words, value):
    status, out, _ = command(*words.split(), write(TRIANGLE), "--json")
    found = strict(out)
    assert (status, found["value"], found["nodes"], found["edges"]) == (
        0,
        pytest.approx(value, rel=1e-6, abs=0),
        3,
        3,
    )
    assert float(command(*words.split(), write(TRIANGLE))[1].split(" = ")[1].split()[0]) == value


def test_flags_reach_the_call(command):
    flags = "--chains 1e3 --seed 4 --no-reduce --backend numpy --confidence-level 0.9 --json"
    found = strict(command("reliability", EXAMPLE, "--survival", "Availability", *flags.split())[1])
    keywords = {"chains": 1000, "rng": 4, "reduce": False, "confidence_level": 0.9}
    expected = gpurel.reliability(gpurel.read_network(EXAMPLE), survival="availability", **keywords)
    assert (found["low"], found["backend"], found["seed"]) == (expected.low, "numpy", 4)


def test_points(command, write):
    curve = strict(
        command(
            "curve",
            write(TRIANGLE),
            "--from",
            0.001,
            "--to",
            0.1,
            "--points",
            3,
            "--unreliability",
            "--json",
        )[1]
    )
    assert [point["failure"] for point in curve["points"]] == pytest.approx(
        [0.001, 0.01, 0.1], rel=1e-6, abs=0
    )
    assert curve["points"][2]["value"] == pytest.approx(0.028, rel=1e-6, abs=0)
    table = command("curve", write(TRIANGLE), "--from", 0, "--to", 1, "--points", 3, "--linear")[1]
    assert [row.split()[:2] for row in table.splitlines()[1:]] == [
        ["0", "1"],
        ["0.5", "0.5"],
        ["1", "0"],
    ]
    counts = strict(command("count", write(TRIANGLE), "--by-size", "--json")[1])
    assert [(point["edge_count"], point["integer"]) for point in counts["points"]] == [
        (2, "3"),
        (3, "1"),
    ]


def test_info(command, write):
    found = strict(command("info", write(TRIANGLE + "a b\nc d\nd d\nx y\n"), "--json")[1])
    expected = {"format": "edgelist", "nodes": 6, "edges": 7, "directed": False, "components": 2}
    assert found == {
        **expected,
        "columns": [],
        "node_columns": [],
        "loops": 1,
        "parallel_edges": 1,
        "bridges": 2,
        "core_nodes": 1,
        "core_edges": 0,
        "sources": [],
        "demand": None,
        "demand_unit": None,
        "limited_sources": [],
        "notes": [],
    }


def test_standard_input():
    words = [*GPUREL, "reliability", "-", "--failure", "0.5"]
    done = subprocess.run(words, input=TRIANGLE, capture_output=True, text=True, check=True)
    assert done.stdout == "R = 0.5 (exact)\n"


def test_the_time_limit_ends_with_status_0(command):
    status, out, err = command(
        "reliability", EXAMPLE, "--failure", 0.5, "--chains", "1e15", "--time-limit", 0, "--json"
    )
    found, truth = strict(out), gpurel.reliability(gpurel.read_network(EXAMPLE), failure=0.5)
    assert (status, found["converged"], "not converged" in err) == (0, False, True)
    assert found["low"] == 0 < truth.value < found["high"] < 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("reliability FILE", "'km', 'availability'"),
        ("reliability FILE --failure nan", "nan"),
        ("reliability --terminals Alder Elm FILE --failure 0.1", "before any list of nodes"),
        ("reliability FILE --failure 1.5", "[0, 1]"),
        ("reliability FILE --failure km", "line 2"),
        ("reliability FILE --failure 0.1 --rtol x", "--rtol"),
        ("reliability FILE --failure 0.1 --chains inf", "--chains"),
        ("reliability FILE --failure 0.1 --format doc", "format"),
        ("reliability missing.csv --failure 0.1", "missing.csv"),
        ("reliability . --failure 0.1", "this folder has neither"),
        ("reachability FILE --failure 0.1 --root Pine", "'Pine'"),
        ("sample FILE --failure 0.1 --output x.txt", ".npy"),
        ("sample FILE --failure 0.1 --output FILE", "over the network"),
        ("sample FILE --failure 0.1 --output nowhere/x.csv", "folder"),
        ("sample FILE --failure 0.1 --size -1", "--size"),
        ("curve FILE --from 0", "--linear"),
        ("curve FILE --plot x.bmp", ".png"),
        ("tutte FILE -x 2 -y 2", "supported"),
    ],
)
def test_bad_input_is_one_line_and_status_2(command, words, cause):
    status, out, err = command(*(EXAMPLE if word == "FILE" else word for word in words.split()))
    assert (status, out, err.count("\n"), cause in err) == (2, "", 1, True)


def test_a_directed_file_names_the_way_forward(command, write):
    path = write("# Directed graph\n" + TRIANGLE)
    status, _, err = command("reliability", path, "--failure", 0.5)
    assert (status, "--undirected" in err, "reachability" in err) == (2, True, True)
    assert command("reliability", path, "--failure", 0.5, "--undirected")[1] == "R = 0.5 (exact)\n"


def test_the_pop_limit_is_status_1(command):
    assert (
        command("reliability", EXAMPLE, "--failure", 0.9, "--chains", 999, "--max-pops", 1)[0] == 1
    )


@pytest.mark.parametrize(
    ("module", "extra", "words"),
    [
        ("matplotlib", "plot", ["curve", EXAMPLE, "--plot", "x.png"]),
        ("distributed", "dask", ["count", EXAMPLE, "--scheduler", "tcp://127.0.0.1:1"]),
        ("openpyxl", "excel", ["info"]),
    ],
)
def test_a_missing_extra_is_named(command, monkeypatch, write, module, extra, words):
    from tests.formats.writers import workbook

    if extra == "excel":
        words = [*words, write(workbook(links=[[1, 2]]))]
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = command(*words)
    assert (status, f"[{extra}]" in err) == (2, True)


def test_sample_files_hold_the_librarys_samples(command, tmp_path):
    network, words = (
        gpurel.read_network(EXAMPLE),
        ["sample", EXAMPLE, "--failure", 0.3, "--size", 300, "--seed", 2],
    )
    expected = gpurel.sample_connected(network, 300, failure=0.3, rng=2)
    command(*words, "--output", tmp_path / "s.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "s.npy"), expected, strict=True)
    command(*words, "--output", tmp_path / "s.npy", "--bit-packed")
    np.testing.assert_array_equal(np.load(tmp_path / "s.npy"), np.packbits(expected, 1, "little"))
    legend = list(csv.DictReader((tmp_path / "s.npy.edges.csv").read_text().splitlines()))
    assert tuple((row["source"], row["target"]) for row in legend) == network.edges
    assert (legend[0]["seed"], legend[0]["format_version"]) == ("2", "1")
    command(*words, "--output", tmp_path / "s.csv")
    header, *rows = csv.reader((tmp_path / "s.csv").read_text().splitlines())
    assert (header[0], header[8:10]) == ("Alder -- Birch", ["Fir -- Ginkgo", "Fir -- Ginkgo (2)"])
    np.testing.assert_array_equal(np.array(rows, int), expected)
    assert command(*words)[1] == (tmp_path / "s.csv").read_text()


def test_a_file_is_replaced_only_once_it_is_whole(command, tmp_path, monkeypatch):
    def full_disk(file, *_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "s.csv").write_text("old")
    monkeypatch.setattr(samples, "write_csv", full_disk)
    status, _, err = command("sample", EXAMPLE, "--failure", 0.3, "--output", tmp_path / "s.csv")
    assert (status, "s.csv: No space left" in err) == (1, True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("s.csv", "old")]


def test_names_stay_text(command, write, tmp_path):
    pytest.importorskip("matplotlib")
    figure = tmp_path / "s.svg"
    status, out, err = command("sample", write(AWKWARD), "--failure", 0.3, "--plot", figure)
    header = next(csv.reader(io.StringIO(out)))
    assert (status, header[0], "\x1b" in out + err) == (0, "'=1+1 -- $x$", False)
    assert "<!-- $\\frac$ -->" in figure.read_text()
    assert "\x1b" not in command("reliability", write(AWKWARD), "--failure", 1)[2]


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--unreliability", "--method", "popping", "--chains", 99],
        ["--linear", "--from", 0, "--to", 1],
    ],
)
def test_a_curve_is_drawn(command, tmp_path, flags):
    pytest.importorskip("matplotlib")
    assert command("curve", EXAMPLE, "--points", 5, "--plot", tmp_path / "c.svg", *flags)[0] == 0
    assert ("reliability $R$" if "--linear" in flags else "unreliability $U$") in (
        tmp_path / "c.svg"
    ).read_text()


def test_a_closed_pipe_or_a_full_disk_gives_no_traceback():
    words = [*GPUREL, "sample", EXAMPLE, "--failure", "0.3", "--size", "1e6"]
    reading, writing = os.pipe()
    os.close(reading)
    targets = [
        writing,
        *([os.open("/dev/full", os.O_WRONLY)] if Path("/dev/full").exists() else []),
    ]
    for target in targets:
        done = subprocess.run(words, stdout=target, stderr=subprocess.PIPE, text=True, check=False)
        os.close(target)
        assert (done.returncode, "Traceback" in done.stderr, "Exception" in done.stderr) == (
            1,
            False,
            False,
        )


def test_importing_and_help_load_nothing_heavy():
    code = "import sys, gpurel, gpurel.cli.main as m; m.parser(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "numba", "cupy", "matplotlib", "scipy"} & set(loaded.stdout.split())

"""What the readers leave out, and what they refuse for its size."""

import gzip
import logging
import os
import subprocess
import sys

import pytest

import gpurel
from tests.places import GPUREL

MATPOWER = """function mpc = case
%{
mpc.bus = [9 9];
%}
mpc.bus = [10 1; 20 ...
  3; 35 4
  40 1];
mpc.branch = [
  10 20 0 0 0 0 0 0 0 0 1;
% 10 40 0 0 0 0 0 0 0 0 1;
  20 40 0 0 0 0 0 0 0 0 0;
  20 35 0 0 0 0 0 0 0 0 1;
];
mpc.branch(:, 11) = system('false');
"""
EPANET = "[TANKS]\nT\n[RESERVOIRS]\nR\n[PIPES]\n1 T R 1 1 1 0 Closed\n[PUMPS]\n2 R T\n[END]\n"
GENERAL = "%%MatrixMarket matrix coordinate pattern general\n2 2 "


@pytest.mark.parametrize(
    ("text", "nodes", "edges", "directed", "note"),
    [
        (MATPOWER, "10 20 40", 1, False, "2 branches out of service and 1 bus of type 4"),
        (EPANET, "T R", 1, False, "shut, and opened by no control or rule"),
        ("p g\nT 1 3\ne 1 2 0.5\n", "1 2 3", 1, False, "terminals '1', '3'"),
        (GENERAL + "3\n1 2\n2 1\n1 1\n", "1 2", 1, False, "1 entry on the diagonal"),
        (GENERAL + "1\n1 2\n", "1 2", 1, True, ""),
        ("p sp 2 2\na 1 2 5\na 2 1 5\n", "1 2", 2, True, ""),
        ("p edge 2 2\ne 1 2\ne 2 1\n", "1 2", 1, False, "--no-fold"),
        ('*Vertices 3\n1 "a b"\n*Arcslist\n1 2 3\n', "1 2 3", 2, True, ""),
        ('graph [ node [ id "&#252;" ] directed 1 ]', "ü", 0, True, ""),
        (
            '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}',
            "0 1",
            1,
            False,
            "",
        ),
    ],
)
def test_decisions(write, caplog, text, nodes, edges, directed, note):
    caplog.set_level(logging.INFO)
    network = gpurel.read_network(write(text), as_is=text == MATPOWER)
    assert (" ".join(network.nodes), len(network.edges), network.directed) == (
        nodes,
        edges,
        directed,
    )
    assert note in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 3.*'2'.*not among"),
        ("graph [ node [ id 1 ] node [ id 1 ] ]", "declared twice"),
        ("*Vertices 2\n*Edges\n1 2\n*Arcs\n1 2\n", "mixes arcs and edges"),
        ('<graphml><graph><node id="a"/><hyperedge/></graph></graphml>', "hyperedges"),
        ("%%MatrixMarket matrix array real general\n1 1\n1\n", "sparse"),
        ('{"nodes": [{"id": 1}, {"id": "1"}], "links": []}', "declared twice"),
        ("[JUNCTIONS]\na\n[CONDUITS]\n", "SWMM"),
    ],
)
def test_refusals(write, text, cause):
    with pytest.raises(gpurel.InputError, match=cause):
        gpurel.read_network(write(text))


HOSTILE = {
    "nodes": lambda: "*Vertices 1000000000000\n*Edges\n",
    "edges": lambda: "p edge 5 1000000000000\n",
    "entity": lambda: '<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>',
    "bytes": lambda: gzip.compress(b"1 2\n" * 2**22) * 200,
    "characters in a line": lambda: "a " + "b" * 2**21,
    "levels": lambda: "graph [ " + "a [ " * 100_000,
    "of nesting": lambda: '{"nodes": ' + "[" * 100_000,
    "nesting": lambda: "<graphml>" + "<a>" * 100_000,
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.parametrize("cause", HOSTILE)
def test_a_hostile_file_is_refused_within_a_gigabyte(write, cause):
    capped = [
        "bash",
        "-c",
        'ulimit -v 1000000; exec "$@"',
        "-",
        *GPUREL,
        "info",
        write(HOSTILE[cause]()),
    ]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # its threads reserve address space
    done = subprocess.run(capped, capture_output=True, text=True, env=environment, check=False)
    assert (done.returncode, cause in done.stderr, len(done.stderr) < 300) == (2, True, True)

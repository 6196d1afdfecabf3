"""The plan of a question, and how it is put into words."""

import itertools
import logging

import gpurel
from tests import graphs
from tests.places import EXAMPLE


def test_explain_names_each_part_its_method_and_the_reason(command, write):
    cliques = (itertools.combinations(nodes, 2) for nodes in (range(18), range(17, 35)))
    edges = [*itertools.chain(*cliques), (34, 35), (35, 36), (36, 34), (36, 37)]
    file = write("".join(f"{u} {v}\n" for u, v in edges))
    words = "reliability", file, "--failure", 0.8, "--terminals", *range(18), 36, "--seed", 1
    _, out, err = command(*words, "--explain")
    assert "38 nodes and 310 links" in err
    assert "exact reductions leave 153 links in blocks where every node is a terminal" in err
    assert "popping takes plain blocks (18 nodes and 153 links): every node is a terminal" in err
    assert "direct takes other blocks (18 nodes and 153 links): its pilot" in err
    assert command(*words)[1:] == (out, "")


def test_every_command_that_has_a_method_explains_it(command):
    for words in (
        ["unreliability", "--failure", 0.1],
        ["outage", "--failure", 0.1, "--sources", "Alder"],
        ["importance", "--failure", 0.1, "--method", "direct"],
        ["curve", "--points", 2],
        ["count"],
        ["count", "--by-size"],
    ):
        status, _, err = command(words[0], EXAMPLE, *words[1:], "--explain")
        assert (status, " takes " in err or " took " in err) == (0, True), words


def test_the_plan_is_logged_as_info(caplog):
    with caplog.at_level(logging.INFO, "gpurel"):
        gpurel.reliability(graphs.grid(4), failure=0.1)
    assert {record.levelname for record in caplog.records} == {"INFO"}
    assert "nothing is left to sample" in caplog.text

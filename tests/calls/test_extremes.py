"""Numbers at the ends of what a float holds, and names at the ends of Unicode."""

import csv
import json
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpurel
from tests import brute


def test_a_node_that_is_always_out_never_goes_out():
    found = gpurel.outage(
        [(1, 0), (1, 2), (2, 0)], failure=0.01, mttr=1, sources=[0], one_way=[1, 0, 1]
    )
    assert not found.frequency_high.any()
    assert np.isnan(found.duration).all()
    assert found.interrupted.value == 0


@pytest.mark.filterwarnings("ignore::gpurel.ConvergenceWarning")
@given(
    st.lists(
        st.tuples(
            st.sampled_from([(u, v) for u in range(5) for v in range(5) if u != v]),
            st.sampled_from([1e-9, 0.01, 0.5, 1 - 1e-5, 1 - 1e-9]),
            st.sampled_from([1e-6, 1, 1000]),
            st.booleans(),
        ),
        min_size=3,
        max_size=8,
    ),
    st.sampled_from(["auto", "bounds"]),
)
def test_bounds_on_a_frequency_allow_for_cancellation(rows, method):
    links, failure, hours, one_way = map(list, zip(*rows, strict=True))
    truth = [Fraction(0)] * 5
    for kept, chance in brute.subsets([*map(Fraction, failure)]):
        growth = sum(
            8760 / Fraction(time) * (-Fraction(p) / (1 - Fraction(p)) if on else 1)
            for on, p, time in zip(kept, failure, hours, strict=True)
        )
        for node in brute.cut_off(range(5), links, kept, set(range(5)), [0], one_way):
            truth[node] += chance * growth
    network = gpurel.Network(links, range(5))
    keywords = {"failure": failure, "mttr": hours, "one_way": one_way, "method": method}
    found = gpurel.outage(network, sources=[0], **keywords)
    if found.frequency is not None:
        assert (found.frequency_low * (1 - 1e-9) <= np.array(truth, float)).all()
        assert (found.frequency_high * (1 + 1e-9) >= np.array(truth, float)).all()
    for node in range(1, 5):
        one = gpurel.frequency(network, sources=[0], terminals=[node], **keywords)
        assert brute.holds(one, float(truth[node]))


def test_values_too_small_for_a_float_have_logarithms(command, write):
    links, tiny = [("a", "b")] * 2 + [("b", "c")] * 2, [1e-200, 1e-200, 1e-200, 3e-200]
    found = gpurel.importance(links, failure=tiny)
    assert not found.benefit.any()
    assert found.log10_benefit == pytest.approx(np.log10([1, 1, 3, 3]) - 400, rel=1e-9, abs=0)
    assert found.criticality == pytest.approx([0.25, 0.25, 0.75, 0.75], rel=1e-9, abs=0)
    assert found.to_pandas()["log10_benefit"][0] == pytest.approx(
        math.log10(3) - 400, rel=1e-9, abs=0
    )
    out = gpurel.outage(links, failure=tiny, sources=["a"])
    assert out.log10_probability[1:] == pytest.approx(np.log10([1, 4]) - 400, rel=1e-9, abs=0)
    assert gpurel.cut_sets(links, failure=tiny).log10_probability[1] == pytest.approx(
        -400, rel=1e-9, abs=0
    )
    printed = command("importance", write("a b\na b\n"), "--failure", 1e-200, "--json")[1]
    assert json.loads(printed)["points"][0]["log10_benefit"] == pytest.approx(-400, rel=1e-9, abs=0)


@pytest.mark.parametrize("bad", [1j, True, b"12", [1j], [True], ["1"], [b"1"], {1: 2}, [[1]], []])
def test_levels_and_weights_are_real_numbers(bad):
    for keywords in ({"levels": bad}, {"weights": bad}):
        with pytest.raises(gpurel.InputError, match=next(iter(keywords))):
            gpurel.outage_sizes([(0, 1)], sources=[0], scenarios=[[0.5]], **keywords)


def test_amounts_that_overflow_together_are_refused():
    with pytest.raises(gpurel.InputError, match="demand adds up"):
        gpurel.outage_sizes(nx.cycle_graph(4), sources=[0], failure=0.1, demand=1e308)
    with pytest.raises(gpurel.InputError, match="traffic adds up"):
        gpurel.pair_outage(nx.cycle_graph(4), failure=0.1, traffic=1e308)


def test_only_harmful_characters_are_escaped(command, write, tmp_path):
    plain = ["St\xa0Anne", "\u6771\u3000\u4eac", "\u0645\u06cc\u200c\u0631", "co\xadop", "-12"]
    harmful = {"a\x1b[2J": r"a\x1b[2J", "b\u202ec": r"b\u202ec", "-1+2": "'-1+2"}
    graph = nx.star_graph(["hub", *plain, *harmful])
    links = write(json.dumps(nx.node_link_data(graph)))
    flags = "--failure", 0.1, "--sources", "hub", "--output"
    command("outage", links, *flags, tmp_path / "rows.csv")
    with (tmp_path / "rows.csv").open(encoding="utf-8") as file:
        assert {row["node"] for row in csv.DictReader(file)} == {"hub", *plain, *harmful.values()}
    shown = gpurel.outage(graph, sources=["hub"], failure=0.1)._repr_html_()
    assert all(name in shown for name in plain)
    with pytest.raises(gpurel.InputError, match=r"looks the same is written 'St\\xa0Anne'"):
        gpurel.outage(graph, sources=["St Anne"], failure=0.1)

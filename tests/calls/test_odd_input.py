"""Whatever a keyword is given, a call answers or raises one of its own errors."""

import contextlib
import inspect

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpurel

EDGES = [(0, 1), (1, 2), (2, 0), (2, 3)]
ASKED = {"failure": 0.1, "sources": [0]}
CALLS = {
    "Network": ([EDGES], {}),
    "outage": ([EDGES], ASKED | {"risks": [["a"]] * 4, "risk_failure": 0.1}),
    "reinforce": ([EDGES, [(0, 3)]], ASKED),
    "segments": ([EDGES, []], {"sources": [0]}),
    "reliability_curve": ([EDGES], {"failure": [0.1]}),
    "reliability_batch": ([EDGES], {"failure": [[0.1] * 4], "chains": 9}),
    "unreliability_batch": ([[nx.Graph(EDGES)]], ASKED),
    "sample_connected": ([EDGES, 3], {"failure": 0.1}),
}
ODD = [
    sparse.csr_array(np.full((2, 4), 0.1)),
    sparse.coo_matrix(np.full((1, 4), 0.1)),
    np.array(0.1),
    np.array(1),
    lambda *_: 0.1,
    list,
    object(),
    10**19,
    10**400,
    pd.NA,
    [pd.NA] * 4,
    {(0, 1): pd.NA, (1, 0): pd.NA},
    np.zeros((4, 2, 2)),
]


@pytest.mark.parametrize("name", CALLS)
def test_an_odd_value_gets_an_answer_or_an_input_error(name):
    call, (arguments, keywords) = getattr(gpurel, name), CALLS[name]
    names = list(inspect.signature(call).parameters)
    asked = dict(zip(names, arguments, strict=False)) | keywords
    for parameter in names:
        for value in ODD:
            with contextlib.suppress(gpurel.InputError):
                call(**asked | {parameter: value})


def test_a_0_d_array_is_its_number():
    found = gpurel.reliability_batch([nx.path_graph(3)], failure=np.array(0.5), rtol=np.array(0.1))
    assert found.value.tolist() == [0.25]


def test_an_iterator_of_nodes_serves_every_question():
    ends = {"sources": iter([0]), "terminals": iter([2])}
    found = gpurel.reliability_batch([nx.path_graph(3), nx.cycle_graph(3)], failure=0.5, **ends)
    assert found.value == pytest.approx([0.25, 0.625], rel=1e-12, abs=0)


def test_a_view_of_networkx_is_a_collection_and_no_function():
    ends = {"sources": nx.empty_graph([0]).nodes, "terminals": nx.empty_graph([2]).nodes}
    found = gpurel.reliability(nx.path_graph(4), failure=0.5, **ends)
    assert found.value == pytest.approx(0.25, rel=1e-12, abs=0)


def test_a_sequence_needs_only_a_length_and_items():
    class Halves:
        def __len__(self):
            return 2

        def __getitem__(self, at):
            return [0.5, 0.5][at]

    found = gpurel.reliability(nx.path_graph(3), failure=Halves())
    assert found.value == pytest.approx(0.25, rel=1e-12, abs=0)


@pytest.mark.parametrize("column", ["kind", "open", "hours"])
def test_a_missing_value_of_pandas_is_an_empty_cell(column):
    rows = [
        {"link": 0, "node": 0, "kind": "breaker", "open": False, "hours": 0},
        {"link": 3, "node": 2, "kind": "switch", "open": True, "hours": 1.5},
    ]
    table, asked = pd.DataFrame(rows).convert_dtypes(), ASKED | {"mttr": 2, "switching_time": 1}
    table.loc[1, column] = pd.NA
    del rows[1][column]
    found, expected = (gpurel.outage(EDGES, isolators=each, **asked) for each in (table, rows))
    assert found.probability.tolist() == expected.probability.tolist()
    table.loc[1, "link"] = pd.NA
    with pytest.raises(gpurel.InputError, match="row 1: there is no link"):
        gpurel.outage(EDGES, isolators=table, **asked)

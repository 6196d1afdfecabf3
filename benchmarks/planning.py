"""Links to add and pairs, beside the plain loops."""

import itertools
import math
import warnings
from functools import partial

import numpy as np

import gpurel
from benchmarks.measuring import Table, best_seconds, figure, real_files, seconds

_TIMED_CALLS = 10  # of a loop, from which the rest is projected


def _loop_seconds(call: object, network: gpurel.Network, offered: list[tuple[str, str]]) -> float:
    columns = network.node_attributes
    larger = [
        gpurel.Network([*network.edges, link], network.nodes, node_attributes=columns)
        for link in offered[:_TIMED_CALLS]
    ]
    return seconds(lambda: [call(each) for each in larger]) / len(larger)


def links_to_add() -> Table:
    """At p = 0.01. The candidates are drawn at random, where they are not all pairs."""
    table: Table = [["network", "loss", "candidates", "links", "seconds", "the loop, s"]]
    rng = np.random.default_rng(0)
    for name, by_demand, offers, count in (
        ("Cogentco.graphml", False, None, 1),
        ("Cogentco.graphml", True, None, 1),
        ("Kdl.gml", False, None, 3),
        ("ky4.inp", True, None, 3),
        ("case1354pegase.m", True, 1000, 5),
        ("out.opsahl-powergrid", True, 1000, 1),
    ):
        if (network := real_files().get(name)) is None:
            continue
        asked = {"failure": 0.01}
        if by_demand and "demand" in network.node_attributes:
            asked |= {"demand": "demand", "sources": "source"}
        elif by_demand:
            asked |= {
                "demand": 1,
                "sources": [network.nodes[np.bincount(network._ends.ravel()).argmax()]],
            }
        drawn = (rng.choice(network.nodes, 2, replace=False).tolist() for _ in itertools.count())
        offered = [*map(tuple, itertools.islice(drawn, offers or _TIMED_CALLS))]
        call = partial(
            gpurel.reinforce, network, offered if offers else "all", count=count, **asked
        )
        with warnings.catch_warnings(action="ignore", category=gpurel.ConvergenceWarning):
            call(count=1, time_limit=5)  # compiles
        each = _loop_seconds(
            partial(gpurel.outage if by_demand else gpurel.unreliability, **asked), network, offered
        )
        total = offers or math.comb(len(network.nodes), 2)
        times = figure(best_seconds(call, 1)), f"~{figure(each * total * count)}"
        table.append([name, "demand" if by_demand else "U", f"{total:,}", count, *times])
    return table


def every_pair() -> Table:
    """All pairs at p = 0.01, exactly."""
    table: Table = [["network", "pairs", "seconds", "a call for each pair, s"]]
    for name in ("germany50.txt", "case118.m", "Cogentco.graphml"):
        if (network := real_files().get(name)) is None:
            continue
        pairs = list(itertools.combinations(network.nodes, 2))
        call = partial(gpurel.pair_outage, network, pairs, failure=0.01)
        assert call().lost.exact
        some = pairs[:: len(pairs) // _TIMED_CALLS]
        alone = partial(gpurel.unreliability, network, failure=0.01)
        loop = sum(best_seconds(partial(alone, terminals=pair)) for pair in some)
        table.append(
            [
                name,
                f"{len(pairs):,}",
                figure(best_seconds(call, 1)),
                f"~{figure(loop / len(some) * len(pairs))}",
            ]
        )
    return table

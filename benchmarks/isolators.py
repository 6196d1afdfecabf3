"""Outages with switching on large feeders, and the best place for a valve."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import gpurel
from benchmarks.measuring import Table, best_seconds, figure, real_files, warm_up
from tests.places import SHARED

_FEEDER_LINKS = 100


def feeders(
    links: int, size: int = _FEEDER_LINKS, share: float = 0.2
) -> tuple[gpurel.Network, Any]:
    """Branching feeders from one source, tied in pairs. This share of links has a switch."""
    rng, node = np.random.default_rng(1), np.arange(1, links + 1)
    place = (node - 1) % size
    parent = np.where(place == 0, 0, node - np.minimum(rng.integers(1, 4, links), place))
    ties = node[place == size - 1].reshape(-1, 2) if size < links else np.zeros((0, 2), int)
    edges = np.concatenate([np.stack([parent, node], axis=1), ties])
    is_tie, is_first = np.arange(len(edges)) >= links, edges[:, 0] == 0
    table = pd.DataFrame(
        {
            "link": np.arange(len(edges)),
            "node": edges[:, 0],
            "kind": np.where(is_first, "breaker", "switch"),
            "open": is_tie,
            "hours": rng.choice([0.1, 1, 2], len(edges)),
        }
    )
    return gpurel.Network(edges), table[is_tie | is_first | (rng.random(len(edges)) < share)]


def times() -> Table:
    """The whole call, with the reading of the isolators."""
    warm_up()
    table: Table = [["call", "network", "seconds"]]
    rates: Any = {"sources": [0], "failure_rate": 0.05, "mttr": 5}

    def add(call: str, network: str, work: Callable[[], object]) -> None:
        table.append([call, network, figure(best_seconds(work, quick=5))])

    for links in (10**4, 10**5, 10**6):
        network, isolators = feeders(links)
        work = partial(gpurel.outage, network, isolators=isolators, **rates)
        add("`outage`, three switching times", f"feeders, {links:,} links", work)
    for name, links, size in (("feeders", 10**5, _FEEDER_LINKS), ("one feeder", 10**4, 10**4)):
        network, isolators = feeders(links, size)
        isolators = isolators.assign(hours=np.random.default_rng(1).uniform(0.1, 3, len(isolators)))
        work = partial(gpurel.outage, network, isolators=isolators, **rates)
        add("`outage`, a time for each switch", f"{name}, {links:,} links", work)
    for share, links in product((0.2, 0.01), (300, 3000)):
        network, isolators = feeders(links, links, share)
        asked = rates | {"isolators": isolators, "switching_time": 1}
        place = partial(gpurel.place_isolators, network, "all", **asked)
        add("`place_isolators`, all free ends", f"{links:,} links, {share:.0%} switched", place)
    for links in (15_000, 150_000):
        teeth = range(links // 2)
        comb = [(v, v + 1) for v in teeth] + [(v, -1 - v) for v in teeth]
        valves = [{"link": len(teeth) + v, "node": v} for v in teeth]
        frame = gpurel.segments(comb, valves, sources=[0]).to_pandas
        add("`to_pandas` of `segments`", f"a main with valved branches, {links:,} links", frame)
    if ky4 := real_files().get("ky4.inp"):
        asked = {"failure_rate": 0.3, "length": "length_km", "mttr": 8, "demand": "demand"}
        asked |= {"sources": "source", "fixed_rate": 0}
        asked["isolators"] = SHARED / "isolation" / "ky4_n2" / "valves.csv"
        place = partial(gpurel.place_isolators, ky4, "all", **asked)
        add("`place_isolators`, all free ends", "ky4.inp, with valves", place)
    return table

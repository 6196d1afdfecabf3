"""Outages with switching on large feeders, and the best place for a valve."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import gpurel
from benchmarks.measuring import Table, best_seconds, figure, real_files, warm_up
from tests.places import SHARED

_FEEDER_LINKS = 100


def _feeders(links: int) -> tuple[gpurel.Network, Any]:
    """Branching feeders from one source, tied in pairs. One link in five has a switch."""
    rng, node = np.random.default_rng(1), np.arange(1, links + 1)
    place = (node - 1) % _FEEDER_LINKS
    parent = np.where(place == 0, 0, node - np.minimum(rng.integers(1, 4, links), place))
    ties = node[place == _FEEDER_LINKS - 1].reshape(-1, 2)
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
    return gpurel.Network(edges), table[is_tie | is_first | (rng.random(len(edges)) < 0.2)]


def times() -> Table:
    """The whole call, with the reading of the isolators."""
    warm_up()
    table: Table = [["call", "network", "seconds"]]
    for links in (10**4, 10**5, 10**6):
        network, isolators = _feeders(links)
        asked = {"sources": [0], "failure_rate": 0.05, "mttr": 5, "isolators": isolators}
        took = best_seconds(partial(gpurel.outage, network, **asked), quick=5)
        table.append(["`outage`, three switching times", f"feeders, {links:,} links", figure(took)])
    if ky4 := real_files().get("ky4.inp"):
        asked = {"failure_rate": 0.3, "length": "length_km", "mttr": 8, "demand": "demand"}
        asked |= {"sources": "source", "fixed_rate": 0}
        asked["isolators"] = SHARED / "isolation" / "ky4_n2" / "valves.csv"
        took = best_seconds(partial(gpurel.place_isolators, ky4, "all", **asked), quick=5)
        table.append(["`place_isolators`, all free ends", "ky4.inp, with valves", figure(took)])
    return table

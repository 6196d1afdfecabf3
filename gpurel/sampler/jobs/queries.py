"""The pairs and the distances that statistics of samples are asked about."""

from dataclasses import replace

import numpy as np

from gpurel.graphs.graph import Graph, adjacency, incoming
from gpurel.native.arrays import Array
from gpurel.sampler.jobs.table import ArcTable


def with_queries(table: ArcTable, pairs: Array, from_origin: Graph | None) -> ArcTable:
    """Add pairs of columns, and any unreduced graph whose vertex 0 is the origin."""
    first, second = np.ascontiguousarray(pairs.T, np.uint32)
    queries = table.queries._replace(pair_first=first, pair_second=second)
    if from_origin is not None:
        links = (incoming if table.directed else adjacency)(from_origin.vertices, from_origin.ends)
        queries = queries._replace(
            near_start=links.start.astype(np.uint32),
            near_column=from_origin.columns[links.edge].astype(np.uint32),
            near_tail=links.neighbor.astype(np.uint32),
        )
    return replace(table, queries=queries)

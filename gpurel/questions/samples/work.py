"""How much popping a graph takes, for those who study the algorithm."""

import dataclasses
import math
from collections.abc import Hashable
from contextlib import closing
from typing import Unpack

import numpy as np

from gpurel.errors import InputError
from gpurel.formats.objects import as_network
from gpurel.graphs.cores import rooted
from gpurel.native.arrays import Array
from gpurel.network import NetworkLike, link_ends, node_number
from gpurel.problem.forms import checked_count
from gpurel.problem.options import WorkKeywords, checked_options, documented
from gpurel.problem.reduction.pipeline import Rules, reduce
from gpurel.problem.system import System
from gpurel.questions.samples.rows import gathered, require_room
from gpurel.questions.shared.inputs import Inputs
from gpurel.runs.run import Run
from gpurel.sampler.jobs.job import Job, popping
from gpurel.sampler.jobs.statistics import WORK
from gpurel.sampler.jobs.table import arc_table
from gpurel.solving.methods.popping.jobs import pop_limit


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class PoppingWork:
    """What `popping_work` measured.

    Attributes
    ----------
    pops
        For each chain, the clusters of two or more nodes that it popped.
    redraws
        For each chain, their summed sizes.
    paper_pops
        The mean number of pops as the paper counts them, with the clusters of one node.
    root, seed
        What ran.

    Examples
    --------
    >>> work = gpurel.popping_work(nx.star_graph(3), 2, failure=0.5)
    >>> work.pops, round(work.paper_pops, 9)
    (array([0, 0]), 3.0)
    """

    pops: Array
    redraws: Array
    paper_pops: float
    root: Hashable
    seed: int


@documented(WorkKeywords)
def popping_work(
    network: NetworkLike, size: int, root: Hashable | None = None, **keywords: Unpack[WorkKeywords]
) -> PoppingWork:
    """Run `size` chains on the unreduced graph, and count their pops.

    The network may be directed, and with a `root` its pairs are arcs. By default, the root is the
    first node of highest degree.

    Examples
    --------
    >>> work = gpurel.popping_work(nx.cycle_graph(3), 1_000_000, failure=0.5, rng=1)
    >>> round(8 * float(work.pops.mean())), round(8 * work.paper_pops)
    (1, 7)
    """
    options = checked_options(keywords, WorkKeywords)
    size = checked_count("size", size)
    checked = as_network(network, pairs_are_arcs=root is not None, fold=options.fold)
    degrees = np.bincount(link_ends(checked).ravel(), minlength=1)
    number = int(degrees.argmax()) if root is None else node_number(checked, root, "the root")
    inputs = Inputs.of(checked, number, options)
    graph = inputs.graph()
    if reason := inputs.what_is_cut_off(graph):
        raise InputError(f"popping would never end, since {reason}")
    directed = checked.directed
    left = reduce(System.all_terminal(graph.rooted_at(number), directed), Rules(fully=False)).plain
    table = arc_table(rooted(left._replace(vertices=graph.vertices), 0, directed), directed)
    with closing(Run(options)) as run:
        job = Job(table, popping(pop_limit(graph, directed, options)), (WORK,), run.seed)
        require_room(size, job.row_bytes, "ask for fewer chains")
        rows, totals = gathered(run, job, 0, size)
    paper_pops = math.nan
    if size:
        # Each draw of a vertex stands for e / (1 - e) empty ones, which the paper pops one by one.
        draws = 1 + totals.floats("redraws", table.vertices)[1:] / size
        with np.errstate(over="ignore"):
            lone = draws / np.expm1(-job.table.log_empty[1:])
        paper_pops = float(rows[:, 0].mean() + lone.sum())
    pops, redraws = np.ascontiguousarray(rows.T)
    return PoppingWork(
        pops=pops, redraws=redraws, paper_pops=paper_pops, root=checked.nodes[number], seed=run.seed
    )

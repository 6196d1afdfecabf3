"""Samples with a given number of edges.

Multiplying the odds of all edges by one factor, e^tilt, changes how often each size comes up, and
not the law within a size. So the tilt is tuned until the wanted size is typical, and the chains of
that size are kept, in order. At the least size a draw keeps one arc, which is Wilson's algorithm.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpurel.errors import GpurelError
from gpurel.graphs.duality import planar_dual
from gpurel.graphs.graph import Graph
from gpurel.graphs.search import components
from gpurel.native.arrays import Array
from gpurel.problem.reduction.pipeline import Rules, reduce
from gpurel.problem.system import System
from gpurel.questions.samples.rows import fill, gathered
from gpurel.runs.run import Run
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.statistics import PACKED
from gpurel.sampler.stream import derived_key
from gpurel.solving.methods.popping.jobs import pop_limit, sampling_job

_PILOT_CHAINS = 32
_PILOTS = 60
_CLOSE_ENOUGH = 0.3  # standard deviations between the mean size and the wanted one
_FIRST_STEP = 1.5  # the longest, in the tilt; it doubles each time that it is too short
_OFF_THE_END = 0.005  # edges; no finite tilt puts the mean at an end of the range
# A small size can make popping slow where the plain samples are quick, and every pilot would wait.
_MOST_POPS, _MOST_POPS_A_VERTEX = 3 * 10**7, 100  # the greater holds, unless max_pops is given
_PATIENCE = 1000  # times the expected number of chains between two samples


def size_range(graph: Graph, directed: bool) -> tuple[int, int]:
    """Return the fewest and the most edges with which all vertices can reach vertex 0."""
    graph = graph.only(graph.log_q > -np.inf)
    is_sure = graph.log_p == -np.inf
    if directed and is_sure.any():
        more = _fewest_more_arcs(graph, is_sure)
    else:
        more = components(graph.vertices, graph.ends[is_sure]).max()
    return int(is_sure.sum() + more), graph.edges


def _fewest_more_arcs(digraph: Graph, is_free: Array) -> int:
    """Edmonds's algorithm, for arcs that cost 0 or 1.

    A cluster that no free arc leaves needs one more arc. With that paid, all its arcs are free.
    """
    from scipy.sparse import coo_array, csgraph

    paid, shape = 0, (digraph.vertices, digraph.vertices)
    while True:
        free = coo_array((np.ones(is_free.sum()), digraph.ends[is_free].T), shape)
        parts, part = csgraph.connected_components(free, connection="strong")
        tails, heads = part[digraph.ends].T
        is_cluster = np.arange(parts) != part[0]
        is_cluster[tails[is_free & (tails != heads)]] = False
        if not is_cluster.any():
            return paid
        paid, is_free = paid + int(is_cluster.sum()), is_free | is_cluster[tails]


def dual_for_trees(graph: Graph) -> Graph | None:
    """Return the planar dual, if its spanning trees are drawn sooner. They are the complements.

    Wilson's walks end sooner at a root with more edges, such as the outer face of a grid. With
    unequal odds that says little, since a weak edge is a strong one in the dual, and traps a walk.
    """
    if np.unique(graph.log_q - graph.log_p).size != 1 or (dual := planar_dual(graph)) is None:
        return None
    cores = (reduce(System.all_terminal(each), Rules()).core() for each in (graph, dual))
    at_root, at_dual_root = (np.count_nonzero(core.ends == 0) for core in cores)
    return dual if at_dual_root > at_root else None


class OneSize(NamedTuple):
    """Chains with packed rows, of which those of one size are samples."""

    job: Job
    size: int
    chains_a_sample: float  # about

    @staticmethod
    def tuned(run: Run, graph: Graph, directed: bool, size: int, seed: int) -> "OneSize":
        """Find a tilt by Newton's method: the mean size rises at the rate of its variance."""
        most_pops = max(_MOST_POPS, _MOST_POPS_A_VERTEX * graph.vertices)
        most_pops = run.options.max_pops or min(most_pops, pop_limit(graph, directed, run.options))
        options, log_odds = replace(run.options, max_pops=most_pops), graph.log_q - graph.log_p
        tilt, longest = _first_tilt(graph, size), _FIRST_STEP
        too_low, too_high = -math.inf, math.inf
        for number in range(_PILOTS):
            tilt = round(tilt, 6)  # the samples must not depend on a machine's rounding
            log_p, log_q = (-np.logaddexp(0, sign * (log_odds + tilt)) for sign in (1, -1))
            tilted = graph._replace(log_p=log_p, log_q=log_q)
            job = sampling_job(tilted, directed, options, (PACKED,), seed)[0]
            pilot = replace(job, key=derived_key(seed, f"tilt {number}"))
            sizes = _sizes(gathered(run, pilot, 0, _PILOT_CHAINS)[0])
            miss, deviation = size - sizes.mean(), max(sizes.std(), 0.1)
            if abs(miss) <= _CLOSE_ENOUGH * deviation:
                break
            too_low, too_high = (tilt, too_high) if miss > 0 else (too_low, tilt)
            step = miss / deviation**2
            if abs(step) > longest:
                step, longest = math.copysign(longest, step), 2 * longest
            tilt = tilt + step if too_low < tilt + step < too_high else (too_low + too_high) / 2
        return OneSize(job, size, max(math.sqrt(2 * math.pi) * deviation, 1))

    def gathered(self, run: Run, first: int, count: int, packed: bool) -> tuple[Array, int]:
        """Return `count` samples from chain `first` on, and the chain after the last of them."""
        width = self.job.row_bytes if packed else self.job.table.columns
        rows: Array = np.empty((count, width), np.uint8 if packed else np.bool_)
        filled, done, after_sample = 0, first, first
        while filled < count:
            chains = range(done, done + math.ceil((count - filled) * self.chains_a_sample))
            for done, outcome in run.dispatcher.outcomes(self.job, chains):
                kept = np.flatnonzero(_sizes(outcome.rows) == self.size)[: count - filled]
                fill(rows, filled, outcome.rows[kept])
                filled += len(kept)
                if kept.size:
                    after_sample = done - len(outcome.rows) + int(kept[-1]) + 1
                if filled == count:
                    break
                # Only a digraph gets here: on a graph, the chances of the sizes are log-concave.
                if done - after_sample > _PATIENCE * self.chains_a_sample:
                    raise GpurelError(
                        f"none of {done - after_sample:,} chains had the size of edge_count, "
                        "which these probabilities make far rarer than the sizes beside it"
                    )
        return rows, after_sample


def _first_tilt(graph: Graph, size: int) -> float:
    """Guess that a sample is a tree, and that each other edge survives on its own."""
    least = size_range(graph, directed=False)[0]
    log_odds = graph.log_q - graph.log_p
    uncertain, absent = log_odds[np.isfinite(log_odds)], np.sum(log_odds > -np.inf) - size
    typical = float(np.median(uncertain)) if uncertain.size else 0.0
    return math.log((size - least + _OFF_THE_END) / (absent + _OFF_THE_END)) - typical


def _sizes(packed: Array) -> Array:
    sizes: Array = np.bitwise_count(packed).sum(axis=1, dtype=np.int64)
    return sizes

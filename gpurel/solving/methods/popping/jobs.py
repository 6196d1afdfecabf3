"""From a graph to a job of chains for a backend."""

from gpurel.graphs.graph import Graph
from gpurel.problem.options import Options
from gpurel.problem.reduction.pipeline import Reduction, Rules, reduce
from gpurel.problem.system import System
from gpurel.sampler.jobs.job import Job, popping
from gpurel.sampler.jobs.statistics import Statistic, Words
from gpurel.sampler.jobs.table import arc_table
from gpurel.sampler.stream import POP_LIMIT


def pop_limit(graph: Graph, directed: bool, options: Options) -> int:
    """Return the most pops that one chain may take, from the size of the unreduced graph."""
    arcs = graph.edges if directed else 2 * graph.edges
    return min(options.max_pops or max(10**6, 100 * arcs * graph.vertices), POP_LIMIT)


def sampling_job(
    graph: Graph, directed: bool, options: Options, statistics: tuple[Statistic, ...], key: int = 0
) -> tuple[Job, Reduction]:
    """Reduce a graph that can be connected, and return chains whose samples undo that reduction.

    The root of a digraph is vertex 0.
    """
    reduction = reduce(System.all_terminal(graph, directed), Rules(fully=options.reduce))
    has_samples = any(statistic.reads is Words.LINKS for statistic in statistics)
    table = arc_table(reduction.core(), directed, reduction if has_samples else None)
    return Job(table, popping(pop_limit(graph, directed, options)), statistics, key), reduction

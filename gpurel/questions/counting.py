"""Counting connected spanning subgraphs, and the Tutte polynomial."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Unpack

from gpurel.errors import InputError
from gpurel.graphs.cores import cut_off
from gpurel.graphs.duality import dual_for_counts, joined
from gpurel.graphs.graph import Graph, digest, plain_graph
from gpurel.network import NetworkLike, link_ends
from gpurel.problem.forms import checked_count
from gpurel.problem.options import CountKeywords, Options, checked_options, documented
from gpurel.questions.shared.estimate import Estimate
from gpurel.questions.shared.inputs import undirected
from gpurel.questions.shared.running import Result, as_estimate, run_call
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Answer, whole_number
from gpurel.solving.methods.catalog import Need
from gpurel.solving.planning.counts import counts_by_size, tutte_on_line
from gpurel.text.wording import quoted


@documented(CountKeywords)
def count_connected(
    network: NetworkLike, edge_count: int | None = None, **keywords: Unpack[CountKeywords]
) -> Estimate:
    """The number of connected spanning subgraphs.

    `network` is as for `reliability`. With `edge_count`, only those with so many edges count.

    Examples
    --------
    >>> gpurel.count_connected(nx.petersen_graph()).integer
    5968
    >>> gpurel.count_connected(nx.petersen_graph(), edge_count=9).integer
    2000
    """
    graph, options = _checked(network, keywords)
    size = None if edge_count is None else checked_count("edge_count", edge_count)

    def work(run: Run) -> Estimate:
        if size is not None:
            return _by_size(run, graph, [size])[size]
        split = cut_off(graph, None).size
        return as_estimate(run, whole_number(0) if split else tutte_on_line(run, graph, 2.0))

    if size is None:
        return _count(graph, Need.COUNT, "count", options, work)
    return _count(graph, Need.COUNT_BY_SIZE, f"count with {size} edges", options, work)


@documented(CountKeywords)
def count_by_size(network: NetworkLike, **keywords: Unpack[CountKeywords]) -> dict[int, Estimate]:
    """The number of connected spanning subgraphs of each size, from n - 1 edges to all m.

    The intervals are pointwise.

    Examples
    --------
    >>> {size: count.integer for size, count in gpurel.count_by_size(nx.complete_graph(4)).items()}
    {3: 16, 4: 15, 5: 6, 6: 1}
    """
    graph, options = _checked(network, keywords)
    work = partial(_by_size, graph=graph, sizes=range(graph.vertices - 1, graph.edges + 1))
    return _count(graph, Need.COUNT_BY_SIZE, "count by size", options, work)


@documented(CountKeywords)
def tutte(network: NetworkLike, x: float, y: float, **keywords: Unpack[CountKeywords]) -> Estimate:
    """The Tutte polynomial T(1, y) for y >= 1, or T(x, 1) for x >= 1 on a planar graph.

    Examples
    --------
    >>> gpurel.tutte(nx.grid_2d_graph(3, 3), 2, 1).integer  # its forests
    3102
    """
    graph, options = _checked(network, keywords)
    numbers = all(isinstance(z, Real) and 1 <= z <= 1e300 for z in (x, y))
    if not numbers or min(x, y) != 1:
        raise InputError(
            f"T({quoted(x)}, {quoted(y)}) is not supported; T(1, y) with a finite y >= 1 is, on "
            "every graph, and T(x, 1) with a finite x >= 1 on planar graphs"
        )
    line = dual_for_counts(joined(graph)) if x > 1 else joined(graph)
    if line is None:
        raise InputError(
            "T(x, 1) with x > 1 is supported only on planar graphs, and this one is not planar; "
            "T(1, y) with y >= 1 works on every graph"
        )
    point = max(x, y) if isinstance(max(x, y), int) else float(max(x, y))

    def work(run: Run) -> Estimate:
        return as_estimate(run, tutte_on_line(run, line, point))

    return _count(graph, Need.COUNT, f"count T({float(x)}, {float(y)})", options, work)


def _checked(network: NetworkLike, keywords: CountKeywords) -> tuple[Graph, Options]:
    options = checked_options(keywords, CountKeywords)
    checked = undirected(network, options.fold)
    return plain_graph(len(checked.nodes), link_ends(checked)), options


def _count(
    graph: Graph, need: Need, question: str, options: Options, work: Callable[[Run], Result]
) -> Result:
    return run_call(options, need, question, lambda: digest(graph.vertices, graph.ends), work)


def _by_size(run: Run, graph: Graph, sizes: Sequence[int]) -> dict[int, Estimate]:
    answers: dict[int, Answer] = dict.fromkeys(sizes, whole_number(0))
    if not cut_off(graph, None).size:
        answers = counts_by_size(run, graph, sizes)
    return {size: as_estimate(run, answer) for size, answer in answers.items()}

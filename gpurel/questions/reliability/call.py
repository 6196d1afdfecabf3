"""The probability that a network stays connected, or does not."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Unpack

import numpy as np

from gpurel.errors import InputError
from gpurel.graphs.graph import digest
from gpurel.network import Network, NetworkLike, link_count, link_ends
from gpurel.problem.options import (
    CurveKeywords,
    EstimateKeywords,
    Options,
    ReachabilityKeywords,
    checked_options,
    documented,
)
from gpurel.problem.probabilities import checked_number, the_one_given
from gpurel.problem.roles import Roles
from gpurel.questions.shared.assumptions import assumptions_of
from gpurel.questions.shared.estimate import Estimate
from gpurel.questions.shared.inputs import Inputs, refuse_isolators, undirected, with_root
from gpurel.questions.shared.running import as_estimate, run_call
from gpurel.questions.shared.switching import switching_of, with_switching
from gpurel.runs.run import Run
from gpurel.solving.methods.answer import Quantity, exactly
from gpurel.solving.methods.catalog import Need
from gpurel.solving.planning import planner


@documented(EstimateKeywords)
def reliability(network: NetworkLike, **keywords: Unpack[EstimateKeywords]) -> Estimate:
    """The probability R that the network stays connected when its edges fail independently.

    With `terminals` only those nodes must stay joined, and with `sources` each must reach one.

    Parameters
    ----------
    network
        A `Network`, an undirected NetworkX or igraph graph, a DataFrame of links, a symmetric
        sparse matrix, or a sequence or (m, 2) array of node pairs.

    Examples
    --------
    >>> grid = nx.grid_2d_graph(32, 32)
    >>> r = gpurel.reliability(grid, failure=0.3, rtol=0.01, rng=1)
    >>> round(r.log10, 1), r.high <= 1.01 * r.value
    (-5.6, True)
    >>> print(gpurel.reliability(nx.cycle_graph(4), terminals=[0, 2], failure=0.5))
    0.4375 (exact)
    """
    options = checked_options(keywords, EstimateKeywords)
    return _estimate(undirected(network, options.fold), None, Quantity.RELIABILITY, options)


@documented(EstimateKeywords)
def unreliability(network: NetworkLike, **keywords: Unpack[EstimateKeywords]) -> Estimate:
    """The probability U = 1 - R that the network splits, with `rtol` relative to U.

    Parameters
    ----------
    network
        As for `reliability`.

    Examples
    --------
    >>> print(gpurel.unreliability(nx.dodecahedral_graph(), failure=1e-6))
    2.000003e-17, log10 = -16.698969353 (exact)
    """
    options = checked_options(keywords, EstimateKeywords)
    return _estimate(undirected(network, options.fold), None, Quantity.UNRELIABILITY, options)


@documented(ReachabilityKeywords)
def reachability(
    digraph: NetworkLike, root: Hashable, **keywords: Unpack[ReachabilityKeywords]
) -> Estimate:
    """The probability that every node, or every terminal, can reach `root` along surviving arcs.

    Parameters
    ----------
    digraph
        A directed `Network` or NetworkX graph, or pairs, each an arc from its first node.
    root
        The node to be reached.

    Examples
    --------
    >>> print(gpurel.reachability([("a", "sea"), ("b", "a"), ("b", "sea")], "sea", failure=0.5))
    0.375 (exact)
    """
    options = checked_options(keywords, ReachabilityKeywords)
    return _estimate(*with_root(digraph, root, options.fold), Quantity.RELIABILITY, options)


@documented(CurveKeywords)
def reliability_curve(network: NetworkLike, **keywords: Unpack[CurveKeywords]) -> list[Estimate]:
    """`reliability` for each uniform probability in the sequence `failure` or `survival`.

    The points are independent and their intervals are pointwise. They share `time_limit`.

    Examples
    --------
    >>> curve = gpurel.reliability_curve(nx.cycle_graph(3), failure=[0.1, 0.5])
    >>> [round(point.value, 3) for point in curve]
    [0.972, 0.5]
    """
    return _curve(network, Quantity.RELIABILITY, keywords)


@documented(CurveKeywords)
def unreliability_curve(network: NetworkLike, **keywords: Unpack[CurveKeywords]) -> list[Estimate]:
    """`unreliability` for each uniform probability in the sequence `failure` or `survival`.

    The points are independent and their intervals are pointwise. They share `time_limit`.

    Examples
    --------
    >>> curve = gpurel.unreliability_curve(nx.complete_graph(8), failure=[1e-3, 1e-100])
    >>> [round(point.log10, 3) for point in curve]
    [-20.097, -699.097]
    """
    return _curve(network, Quantity.UNRELIABILITY, keywords)


def _estimate(network: Network, root: int | None, quantity: Quantity, options: Options) -> Estimate:
    inputs = Inputs.of(network, root, options)

    def work(run: Run) -> Estimate:
        question, reason = inputs.question(quantity)
        if reason is None:
            switching = switching_of(inputs, options, lambda: run.stopped)
            answer = with_switching(planner.answer(run, question), switching, inputs, quantity)
        else:  # the terminals can never be joined
            answer = exactly(-math.inf if quantity is Quantity.RELIABILITY else 0.0)
        assumptions = assumptions_of(inputs, options, reason)
        return replace(as_estimate(run, answer), assumptions=assumptions)

    name = quantity.value if root is None else "reachability"
    return run_call(options, Need[quantity.name], name, inputs.fingerprint, work)


def _curve(given: NetworkLike, quantity: Quantity, keywords: CurveKeywords) -> list[Estimate]:
    from gpurel.questions.batches.call import run_batch
    from gpurel.questions.batches.inputs import of_rows

    options = checked_options(keywords, CurveKeywords)
    network = undirected(given, options.fold)
    refuse_isolators(network, options, "a curve")
    meaning, sequence = the_one_given(options.failure, options.survival)
    if isinstance(sequence, str | dict | set) or not np.iterable(sequence):
        raise InputError(f"a curve needs a sequence of probabilities as {meaning}")
    values = np.array([checked_number(meaning, value) for value in sequence])
    rows = np.broadcast_to(values[:, None], (len(values), link_count(network)))

    def fingerprint() -> str:
        roles = Roles.of(network, options)
        more = () if roles.is_plain else (roles.fingerprint(),)
        return digest(len(network.nodes), link_ends(network), meaning, values, *more)

    batch = of_rows(network, quantity, options, meaning, rows, noun="point")
    name = f"{quantity.value} curve"
    points: list[Estimate] = run_batch(
        batch._replace(fingerprint=fingerprint), options, name, form=list
    )
    return points

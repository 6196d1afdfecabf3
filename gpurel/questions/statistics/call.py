"""Statistics of exact samples, counted where the samples are drawn."""

import dataclasses
import time
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Unpack

import numpy as np

from gpurel.errors import InputError
from gpurel.graphs.graph import digest
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.network import NetworkLike, link_count, node_number, origin_of
from gpurel.problem.forms import checked_count
from gpurel.problem.options import StatisticsKeywords, checked_options, documented
from gpurel.questions.samples.call import what_to_sample
from gpurel.questions.shared.carried import carried
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.ranking import from_logs
from gpurel.questions.shared.running import run_call
from gpurel.questions.statistics.result import Observed, SampleStatistics
from gpurel.runs.run import Run
from gpurel.runs.stage import MAIN, MAIN_AGAIN, Tally
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.observing import mean_and_error
from gpurel.sampler.jobs.queries import with_queries
from gpurel.sampler.jobs.statistics import ABSENT, BOOLEAN, DISTANCES, SIZES, TOGETHER
from gpurel.sampler.protocol import GROUP
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.popping.bridges import LEAST_SEARCHED, BridgeSearch
from gpurel.solving.methods.popping.jobs import sampling_job
from gpurel.solving.statistics.bridges import Bridges
from gpurel.solving.statistics.intervals import clopper_pearson_each
from gpurel.tables.ids import link_ids
from gpurel.tables.writing.view import worst_first

MOST_PAIRS = 5_000_000

_SEARCH_SHARE = 0.2  # of a time limit

Observers = tuple[tuple[str, Callable[[Any], Any]], ...]


@documented(StatisticsKeywords)
def sample_statistics(
    network: NetworkLike,
    size: int,
    *,
    root: Hashable | None = None,
    pairs: Any = None,
    origin: Hashable | None = None,
    observe: Mapping[str, Callable[[Any], Any]] | None = None,
    **keywords: Unpack[StatisticsKeywords],
) -> SampleStatistics:
    """Count over the samples that `Sampler` draws with the same seed, and keep none of them.

    Parameters
    ----------
    network, root
        As for `Sampler`.
    size
        The number of samples.
    pairs
        "all", or a (k, 2) array of links' positions, for how often both work. There can be at most
        5,000,000.
    origin
        A node from which to measure distances, in links. On a digraph they run to it.
    observe
        A mapping from a name to a function. That gets a block of samples, as a Boolean array with a
        row for each, and returns a number or a vector for each row. The block is a NumPy array,
        or with `backend="cuda"` a CuPy array. A checkpoint knows the functions by name.

    Examples
    --------
    >>> found = gpurel.sample_statistics(nx.cycle_graph(3), 10**5, failure=0.5, pairs="all", rng=1)
    >>> found.probability.round(2), found.covariance.round(2)
    (array([0.75, 0.75, 0.75]), array([-0.06, -0.06, -0.06]))
    """
    options, size = checked_options(keywords, StatisticsKeywords), checked_count("size", size)
    inputs, graph = what_to_sample(network, root, options)
    asked = _checked_pairs(pairs, link_count(inputs.network))
    observers = _checked_observers(observe)
    start = None if origin is None else node_number(inputs.network, origin, "the origin")
    columns = carried(options, SampleStatistics, links=inputs.network)
    extras = (TOGETHER, asked is not None), (DISTANCES, start is not None), (BOOLEAN, observers)
    statistics = ABSENT, SIZES, *(statistic for statistic, is_asked in extras if is_asked)

    def fingerprint() -> str:
        return digest(inputs.fingerprint(), asked, start, repr([name for name, _ in observers]))

    def work(run: Run) -> SampleStatistics:
        job = sampling_job(graph, root is not None, options, statistics)[0]
        from_origin = None if start is None else inputs.graph().rooted_at(start)
        table = with_queries(job.table, np.zeros((0, 2)) if asked is None else asked, from_origin)
        search = BridgeSearch.of(job, graph)
        job = dataclasses.replace(
            job, table=table, observers=observers, observes_on_device=options.backend == "cuda"
        )
        tally, searched = _counted_and_searched(run, job, search, size)
        fields = _of_links(inputs, tally, searched, 1 - options.confidence_level)
        logs = {name: hazard.logs(x) for name, x in fields.items() if name != "by_size"}
        if asked is not None:
            fields |= _of_pairs(asked, fields["count"], tally)
        if start is not None:
            fields |= _of_distances(len(inputs.network.nodes), start, tally)
        context = {"labels": origin_of(inputs.network).labels, "columns": columns, "asked": size}
        return from_logs(
            SampleStatistics,
            logs,
            worst_first(logs["probability"]),
            context,
            **fields,
            size=tally.chains,
            bridge_size=searched.chains,
            seed=run.seed,
            backend="+".join(sorted(run.backends)) or None,
            seconds=time.monotonic() - run.clock.start,
            converged=tally.chains >= size and searched.chains >= search.share_of(size),
            confidence_level=options.confidence_level,
            links=inputs.network.edges,
            ids=link_ids(inputs.network),
            observed=None if observe is None else _of_observers(observers, tally),
        )

    return run_call(options, Need.RELIABILITY, "statistics", fingerprint, work)


def _checked_pairs(pairs: Any, links: int) -> Array | None:
    if pairs is None:
        return None
    is_all = isinstance(pairs, str) and pairs == "all"
    try:
        given = np.zeros((0, 2), int) if is_all else np.asarray(pairs)
    except ValueError:  # its rows have different lengths
        given = np.zeros(1)
    given = given if given.size else np.zeros((0, 2), int)
    if given.ndim != 2 or given.shape[1] != 2 or given.dtype.kind not in "iu":
        raise InputError('pairs must be "all", or a (k, 2) array of links\' positions')
    count = links * (links - 1) // 2 if is_all else len(given)
    if count > MOST_PAIRS:
        raise InputError(
            f"{count:,} pairs are more than the limit of {MOST_PAIRS:,}; list those that matter"
        )
    if (wrong := given[(given < 0) | (given >= links)]).size:
        raise InputError(f"pairs: no link has the position {wrong[0]}; the last is {links - 1}")
    return np.stack(np.triu_indices(links, 1), axis=1) if is_all else given.astype(np.int64)


def _checked_observers(observe: object) -> Observers:
    if observe is None:
        return ()
    if not isinstance(observe, Mapping) or not all(
        isinstance(name, str) and callable(function) for name, function in observe.items()
    ):
        raise InputError("observe must be a mapping from names to functions")
    return tuple(sorted(observe.items()))


def _counted_and_searched(run: Run, job: Job, search: BridgeSearch, size: int) -> tuple[Tally, ...]:
    """Count over the samples, and search some of them for bridges.

    The search goes first, so that a stopped run has both. Without a time limit only a little of
    it does, so that the counts soon start too.
    """
    wanted = search.share_of(size)
    at_first = min(wanted, LEAST_SEARCHED) if run.options.time_limit is None else wanted
    with run.clock.share(_SEARCH_SHARE):
        searched = run.tally(MAIN_AGAIN, search, at_first)
    if not searched.chains:  # its share of the time was too short for even a few
        searched = run.tally(MAIN_AGAIN, search, min(wanted, GROUP))
    tally = run.tally(MAIN, job, size)
    if searched.chains < wanted:
        searched = max(searched, run.tally(MAIN_AGAIN, search, wanted), key=lambda x: x.chains)
    return tally, searched


def _of_links(inputs: Inputs, tally: Tally, searched: Tally, alpha: float) -> dict[str, Array]:
    size, p = tally.chains, np.exp(inputs.graph().log_p)
    absent = tally.totals.integers("absent", len(p)).astype(np.int64)
    down, least, most = np.full(len(p), np.nan), np.zeros(len(p)), np.ones(len(p))
    if size and len(p):
        down, (least, most) = absent / size, clopper_pearson_each(absent, size, alpha)
    found = searched.totals.floats("bridges", len(p))
    bridge = Bridges(p, searched.chains, found, size, absent).intervals(alpha)
    if not searched.chains:  # with no search, too little is known for an estimate
        bridge[0] = np.nan
    return {
        "count": size - absent,
        "probability": (size - absent) / size if size else down,
        "low": 1 - most,
        "high": 1 - least,
        **dict(zip(("bridge", "bridge_low", "bridge_high"), bridge, strict=True)),
        "by_size": tally.totals.integers("sizes", len(p) + 1).astype(np.int64),
    }


def _of_pairs(pairs: Array, count: Array, tally: Tally) -> dict[str, Array]:
    """The standard error is that of the mean of (x - a)(y - b), for the means a and b."""
    size, (first, second) = tally.chains, count[pairs.T]
    together = tally.totals.integers("together", len(pairs)).astype(np.int64)
    cases = together, first - together, second - together, size - first - second + together
    with np.errstate(invalid="ignore"):
        both, only_first, only_second, neither = np.array(cases) / float(size)
        a, b = both + only_first, both + only_second
        not_a, not_b = neither + only_second, neither + only_first
        covariance = both * neither - only_first * only_second
        square = both * (not_a * not_b) ** 2 + neither * (a * b) ** 2
        square += only_first * (not_a * b) ** 2 + only_second * (a * not_b) ** 2
        error = np.sqrt(np.maximum(square - covariance**2, 0) / float(size))
    return {"pairs": pairs, "together": together, "covariance": covariance, "standard_error": error}


def _of_distances(nodes: int, start: int, tally: Tally) -> dict[str, Array]:
    vertex = np.arange(nodes)
    vertex[[0, start]] = start, 0
    reached = tally.totals.integers("reached", nodes).astype(np.int64)[vertex]
    with np.errstate(invalid="ignore"):
        distance = tally.totals.floats("distances", nodes)[vertex] / reached
    by_distance = np.trim_zeros(tally.totals.integers("by_distance"), "b")
    return {"distance": distance, "reached": reached, "by_distance": np.array(by_distance)}


def _of_observers(observers: Observers, tally: Tally) -> dict[str, Observed]:
    found = {
        name: Observed(*mean_and_error(number, name, tally.totals, tally.chains))
        for number, (name, _) in enumerate(observers)
    }
    for value in (value for record in found.values() for value in record):
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    return found

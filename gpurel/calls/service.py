"""Who loses service, and what to fix first."""

import dataclasses
from typing import Any, Unpack

import numpy as np

from gpurel.calls.inputs import Inputs, undirected
from gpurel.calls.results import as_estimate, run_call
from gpurel.errors import InputError
from gpurel.formats.objects import as_network
from gpurel.methods.answer import Quantity
from gpurel.methods.bounds.goals import too_wide
from gpurel.methods.catalog import Need
from gpurel.methods.question import Question
from gpurel.model.system import System
from gpurel.native.arrays import Array
from gpurel.network import Network, NetworkLike
from gpurel.options import ImportanceKeywords, Options, OutageKeywords, checked_options, documented
from gpurel.planning import planner
from gpurel.rankings import Importance, Outage, with_context, worst_first
from gpurel.runs.run import Run
from gpurel.text.wording import counted


@documented(OutageKeywords)
def outage(network: NetworkLike, **keywords: Unpack[OutageKeywords]) -> Outage:
    """For every node, the probability of being out of service; and the mean demand that is lost.

    A node is out when it fails, or when no working source reaches it. `rtol` applies to the lost
    demand. Each node's interval is narrowed to `rtol` or `atol` too, as far as the method's budget
    goes. `sources` defaults to the node attribute "source" of a format that defines it.

    Parameters
    ----------
    network
        As for `reliability`. It may be directed: supply then flows along the arcs.

    Examples
    --------
    >>> ring = [("plant", "a"), ("a", "b"), ("b", "plant"), ("b", "farm")]
    >>> print(gpurel.outage(ring, sources=["plant"], failure=0.01, demand={"a": 5, "farm": 1}))
    lost = 0.01119201 (exact)
    node   probability
    farm   0.0102
    a      0.000199
    b      0.000199
    plant  0
    """
    checked = as_network(network)
    options = _with_sources(checked, checked_options(keywords, OutageKeywords))
    if options.demand is None:
        options = dataclasses.replace(options, demand=1)
    inputs = Inputs.of(checked, None, options)

    def work(run: Run) -> Outage:
        system, vertex = _system(run, inputs)
        answer = planner.answer(run, Question(system, Quantity.LOST_DEMAND, outages=True))
        assert answer.log_outages is not None
        logs = answer.log_outages[:, vertex]
        value, low, high = np.exp(logs)
        if wide := int(too_wide(logs, options).sum()):
            run.note_once(
                f"the interval is wider than rtol and atol ask for {counted(wide, 'node')}"
            )
        lost = as_estimate(run, answer)
        result = Outage(nodes=checked.nodes, probability=value, low=low, high=high, lost=lost)
        with_context(result, logs, worst_first(logs[0]), total=lost, **_context(inputs))
        return result

    return run_call(options, Need.OUTAGE, "outage", inputs.fingerprint, work)


@documented(ImportanceKeywords)
def importance(network: NetworkLike, **keywords: Unpack[ImportanceKeywords]) -> Importance:
    """For every link, failing node and risk, how much the loss falls if it never fails.

    The loss is the U of `unreliability` or, with `demand`, the lost demand of `outage`. `rtol`
    applies to the greatest benefit.

    Parameters
    ----------
    network
        As for `reliability`. With sources it may be directed: supply then flows along the arcs.

    Examples
    --------
    >>> ring = [("plant", "a"), ("a", "b"), ("b", "plant"), ("b", "farm")]
    >>> print(gpurel.importance(ring, terminals=["plant", "farm"], failure=0.01))
    U = 0.01019701 (exact)
    kind  item        benefit    birnbaum  criticality
    link  b -- farm   0.009998   0.9998    0.9805
    link  b -- plant  0.000197   0.0197    0.01932
    link  plant -- a  9.801e-05  0.009801  0.009612
    link  a -- b      9.801e-05  0.009801  0.009612
    """
    options = checked_options(keywords, ImportanceKeywords)
    has_supply = options.sources is not None or options.demand is not None
    checked = as_network(network) if has_supply else undirected(network)
    if options.demand is not None:
        if options.terminals is not None:
            raise InputError("give either terminals or demand, not both: a demand says who matters")
        options = _with_sources(checked, options)
    inputs = Inputs.of(checked, None, options)
    kinds, items, columns = _items(inputs)

    def work(run: Run) -> Importance:
        system, _ = _system(run, inputs)
        quantity = Quantity.LOST_DEMAND if system.summed else Quantity.UNRELIABILITY
        answer = planner.answer(run, Question(system, quantity, benefits=True))
        assert answer.log_benefits is not None
        assert answer.log_birnbaum is not None
        found = _by_column(system, np.vstack([answer.log_benefits, answer.log_birnbaum]), columns)
        log_loss = answer.interval.value
        criticality = found[0] - (log_loss if log_loss > -np.inf else 0)
        logs = np.vstack([found, criticality])
        arrays = dict(zip(Importance._ARRAYS, np.exp(logs), strict=True))
        order, loss = worst_first(logs[0]), as_estimate(run, answer)
        result = Importance(kinds=kinds, items=items, order=order, loss=loss, **arrays)
        with_context(result, logs, order, total=loss, **_context(inputs))
        return result

    return run_call(options, Need.IMPORTANCE, "importance", inputs.fingerprint, work)


def _with_sources(network: Network, options: Options) -> Options:
    sources = network._origin.sources if options.sources is None else options.sources
    if sources is None:
        raise InputError(
            "there are no sources; name them (sources=, --sources NODE ...), or the node "
            "attribute that marks them (--sources-where COLUMN)"
        )
    return dataclasses.replace(options, sources=sources)


def _system(run: Run, inputs: Inputs) -> tuple[System, Array]:
    """Return the system and each node's vertex, and note any node that is never served."""
    system, vertex, reason = inputs.checked_system(run)
    if reason:
        run.note_once(reason)
    return system, vertex


def _by_column(system: System, logs: Array, columns: Array) -> Array:
    """Pick the values of these columns from those of a system's items. Any other column has 0."""
    by_column = np.full((len(logs), int(columns.max(initial=0)) + 2), -np.inf)
    # The two arcs of one link add up. The last place takes the items that have no column.
    with np.errstate(invalid="ignore"):
        np.logaddexp.at(by_column.T, system.columns, logs.T)
    return by_column[:, columns]


def _items(inputs: Inputs) -> tuple[tuple[str, ...], tuple[Any, ...], Array]:
    """Return the kind, name and column of every link, and of each node and risk that can fail."""
    network, risks = inputs.network, inputs.roles.risks
    links, count = len(network._ends), len(network.nodes)
    nodes = np.flatnonzero(inputs.roles.node_logs(count)[0] > -np.inf)
    shared = np.flatnonzero(risks.failure if risks else [])
    kinds = ("link",) * links + ("node",) * len(nodes) + ("risk",) * len(shared)
    names = [network.nodes[at] for at in nodes] + [risks.names[at] for at in shared if risks]
    columns = np.concatenate([np.arange(links), links + nodes, links + count + shared])
    return kinds, (*network.edges, *names), columns


def _context(inputs: Inputs) -> dict[str, Any]:
    roles = inputs.roles
    marked = {"source": roles.sources, "terminal": roles.terminals}
    return {
        "labels": inputs.network._origin.labels,
        "total_name": "U" if roles.demand is None else "lost",
        "marked": {name: np.flatnonzero(mask) for name, mask in marked.items() if mask is not None},
    }

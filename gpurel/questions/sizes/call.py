"""How large an outage gets, also over the scenarios of a storm or an earthquake."""

import dataclasses
from typing import Unpack, cast

import numpy as np

from gpurel.errors import InputError
from gpurel.graphs.graph import digest
from gpurel.native import hazard
from gpurel.native.arrays import Array
from gpurel.network import Network, NetworkLike, link_count
from gpurel.problem import scenarios
from gpurel.problem.islands import Islands
from gpurel.problem.options import LinkKeywords, Options, SizeKeywords, checked_options, documented
from gpurel.problem.repair import NO_COLUMN, Repair, SegmentRows
from gpurel.problem.scenarios import Failures
from gpurel.problem.system import System
from gpurel.questions.outage.call import outage_of
from gpurel.questions.outage.result import Outage
from gpurel.questions.shared.carried import carried
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.ranking import from_logs
from gpurel.questions.shared.running import run_call
from gpurel.questions.shared.service import about_supply, by_node
from gpurel.questions.shared.short_sets import islands_of
from gpurel.questions.shared.switching import refuse_waits
from gpurel.questions.sizes.result import OutageSizes
from gpurel.runs.checkpoints.records import Means
from gpurel.runs.run import Run
from gpurel.sampler.jobs.scenarios import FIXED
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.direct.balancing import Balance
from gpurel.solving.methods.direct.scenarios import Ensemble, sizes
from gpurel.tables.join import in_order_of
from gpurel.tables.things import Links, Nodes
from gpurel.text.wording import counted

_RARE = 1e-3  # as the mean probability of an item, in its worst scenario
_RARE_ON_A_PATH = 0.03  # as the mean number of failures between a node and its source
_LEVELS = 100
_LEAST_LEVEL = 1e-6  # of the whole demand


@documented(SizeKeywords)
def outage_sizes(network: NetworkLike, **keywords: Unpack[SizeKeywords]) -> OutageSizes:
    """The chance of losing more than each level of demand, over weighted scenarios or for one.

    It takes the network and the question of `outage`, and answers by direct trials. Within a
    scenario, items fail independently. `chains` is the number of trials, which are shared out by
    weight and rounded up to whole groups of 32 for each scenario. `rtol` applies to the mean loss.

    Examples
    --------
    >>> calm, storm = [0.001] * 4, [0.5] * 4
    >>> days = {"scenarios": [calm, storm], "weights": [9, 1]}
    >>> found = gpurel.outage_sizes(nx.cycle_graph(4), sources=[0], levels=[2], rng=1, **days)
    >>> found.probability.round(3), found.by_scenario.round(1)
    (array([0.025]), array([0. , 1.4]))
    """
    checked, options = about_supply(network, checked_options(keywords, SizeKeywords))
    if options.method not in ("auto", "direct"):
        raise InputError("the sizes of outages come only from the method direct")
    links, nodes, worst = _scenarios(checked, options)
    given = [each for each in (links, nodes) if each is not None]
    if options.weights is not None and not given:
        raise InputError("weights are given, but no scenarios (scenarios=, --scenarios FILE)")
    weights = scenarios.by_name(options.weights, links or nodes)
    weights = scenarios.checked_weights(weights, len(given[0].values) if given else 1)
    inputs = Inputs.of(checked, None, worst)
    refuse_waits(inputs, options, "the size of an outage")
    assert inputs.roles.demand is not None
    own = carried(options, Outage, nodes=checked)
    levels = _levels(options, inputs.roles.demand)

    def fingerprint() -> str:
        varying = (each and each.fingerprint() for each in (links, nodes))
        return digest(inputs.fingerprint(), weights, levels.astype(np.float32), *varying)

    def work(run: Run) -> OutageSizes:
        system, vertex = inputs.system()
        column = _columns(system, checked, links is not None, nodes is not None)
        ensemble = Ensemble(tuple(x.values for x in given), column, weights)
        if inputs.isolators is not None and given:
            ensemble = _by_segments(inputs.repair(), system, ensemble, links is None)
        rising, place = np.unique(levels, return_inverse=True)
        is_limited = inputs.roles.limits is not None
        islands = islands_of(inputs, options) if is_limited else _if_rare(run, inputs, system)
        if islands is not None:
            balance = Balance.of(islands, system, ensemble.column, inputs.weights, rising)
            found = sizes(run, balance, ensemble, rising)
            answer = found.answer
        else:
            found = sizes(run, system, ensemble, rising)
            answer = by_node(found.answer, vertex)
        shortfall = found.shortfall if is_limited else None
        outage = outage_of(run, inputs, answer, shortfall, own)
        passing = found.passing[:, place]
        arrays = dict(zip(("probability", "low", "high"), passing, strict=True))
        return from_logs(
            OutageSizes,
            {name: hazard.logs(values) for name, values in arrays.items()},
            np.argsort(-levels, kind="stable"),
            {"total": outage.lost, "total_name": "lost", "assumptions": outage.assumptions},
            **arrays,
            levels=levels,
            lost=outage.lost,
            outage=outage,
            by_scenario=found.by_scenario,
        )

    return run_call(options, Need.OUTAGE, "sizes", fingerprint, work)


def _if_rare(run: Run, inputs: Inputs, system: System) -> Islands | None:
    """Return the islands, if going from failure to failure is sooner than drawing every item."""
    mean = float(np.exp(system.log_p).sum()) / max(system.items, 1)
    if not 0 < mean < _RARE or not run.may_use(Means.RARE_TRIALS):
        return None
    islands = islands_of(inputs, run.options)
    return islands if mean * islands.forest.size.mean() < _RARE_ON_A_PATH else None


def _scenarios(
    network: Network, options: Options
) -> tuple[Failures | None, Failures | None, Options]:
    """Check the scenarios. Also return the options of one in which each item is at its worst."""
    links = nodes = None
    if options.scenarios is not None:
        _refuse_beside("scenarios", options, *LinkKeywords.__annotations__)
        links = scenarios.failures_of(Links(network), options.scenarios, "scenarios")
        options = dataclasses.replace(options, failure=links.greatest)
    if options.node_scenarios is not None:
        _refuse_beside("node_scenarios", options, "node_failure", "node_survival")
        nodes = scenarios.failures_of(Nodes(network), options.node_scenarios, "node_scenarios")
        options = dataclasses.replace(options, node_failure=nodes.greatest)
    if links and nodes and len(links.values) != len(nodes.values):
        raise InputError(
            f"the links have {counted(len(links.values), 'scenario')}, "
            f"and the nodes have {len(nodes.values):,}"
        )
    if links and nodes and links.names and nodes.names and links.names != nodes.names:
        order = in_order_of(links.names, nodes.names, "node_scenarios")
        nodes = nodes._replace(values=nodes.values[order], names=links.names)
    return links, nodes, options


def _refuse_beside(name: str, options: Options, *others: str) -> None:
    for other in others:
        if getattr(options, other) is not None:
            raise InputError(f"give either {name} or {other}, not both")


def _columns(system: System, network: Network, of_links: bool, of_nodes: bool) -> Array:
    """Return where the scenarios give each item, with the links' columns before the nodes'."""
    columns, links = system.columns, link_count(network)
    is_link = (columns >= 0) & (columns < links)
    is_node = (columns >= links) & (columns < links + len(network.nodes))
    return np.select(
        [is_link & of_links, is_node & of_nodes], [columns, columns - links * (not of_links)], FIXED
    )


def _by_segments(repair: Repair, system: System, ensemble: Ensemble, only_nodes: bool) -> Ensemble:
    """Give each segment of the system its probability in each scenario."""
    first = repair.grid.links * only_nodes
    rows = SegmentRows(ensemble.failures, first, repair.lead, repair.log_q, system.columns)
    column = np.where(system.columns == NO_COLUMN, FIXED, np.arange(system.items))
    return Ensemble((cast(Array, rows),), column, ensemble.weights)


def _levels(options: Options, demand: Array) -> Array:
    """Return those that were given, or else levels in equal ratios up to the whole demand."""
    if options.levels is not None:
        given = options.levels if np.iterable(options.levels) else [options.levels]
        return scenarios.amounts("levels", given, "level")
    whole = float(demand.sum())
    least = max(float(demand[demand > 0].min()) / 2, _LEAST_LEVEL * whole)
    spaced = [float(f"{level:.3g}") for level in np.geomspace(least, whole, _LEVELS)[:-1]]
    return np.unique([0, *spaced, whole])

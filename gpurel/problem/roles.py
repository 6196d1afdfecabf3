"""The keywords that say who must be served, and what fails besides the edges."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError
from gpurel.graphs.graph import digest
from gpurel.native.arrays import Array
from gpurel.network import Network, node_number, origin_of
from gpurel.problem.directions import BACKWARDS, BOTH_WAYS, directions_of
from gpurel.problem.limits import Limits, limits_of
from gpurel.problem.options import Options
from gpurel.problem.probabilities import logs_of
from gpurel.problem.risks import SharedRisks, shared_risks
from gpurel.tables.things import Links, Nodes
from gpurel.tables.values import (
    NUMBER,
    PROBABILITY,
    entries_of,
    per_node,
    per_thing,
    with_finite_sum,
)
from gpurel.text.kinds import plain
from gpurel.text.truth import as_flag
from gpurel.text.wording import listed, quoted

_DEMAND_WITH_UNIT = re.compile(
    r"demand\s*[(\[].*[)\]]|demand[_ ]([kmg]?(w|va|bps)|lps|gpm|mgd|mld|cm[hd]|l[/_]s|m3[/_]?[hd])",
    re.IGNORECASE,
)


class Roles(NamedTuple):
    """The roles of a network's nodes, and its risks. What was not given is None."""

    terminals: Array | None  # (nodes,) bool
    sources: Array | None  # (nodes,) bool
    node_meaning: str  # "node_failure" or "node_survival"
    node_values: Array | None  # (nodes,)
    risks: SharedRisks | None
    demand: Array | None  # (nodes,)
    one_way: Array | None  # (edges,) as `directions_of` gives it; None also if no edge is one-way
    limits: Limits | None = None  # None also if no source is limited

    @staticmethod
    def of(network: Network, options: Options) -> "Roles":
        """Check the keywords."""
        if options.node_failure is not None and options.node_survival is not None:
            raise InputError("give either node_failure or node_survival, not both")
        never = int(options.node_survival is not None)  # the value of a node that never fails
        meaning = "node_survival" if never else "node_failure"
        given = getattr(options, meaning)
        terminals = _chosen_nodes(network, "terminal", options.terminals)
        sources = _chosen_nodes(network, "source", options.sources)
        demand = None if options.demand is None else _demand(network, options.demand, sources)
        return Roles(
            terminals,
            sources,
            meaning,
            None if given is None else per_node(network, meaning, given, PROBABILITY, never),
            shared_risks(network, options.risks, options.risk_failure),
            demand,
            one_way_links(network, options),
            _limits(network, options, sources, demand),
        )

    @property
    def is_plain(self) -> bool:
        """Whether the user named no terminals, sources, failing nodes, risks or demand."""
        return all(part is None for part in self if not isinstance(part, str))

    def node_logs(self, nodes: int) -> tuple[Array, Array]:
        """Return ln p and ln q of each node."""
        if self.node_values is None:
            return np.full(nodes, -np.inf), np.zeros(nodes)
        return logs_of(self.node_meaning, self.node_values)

    def about_failing_nodes(self) -> str | None:
        """Say so if nodes can fail, and each of them is a terminal."""
        if self.demand is not None or not np.any(self.node_logs(1)[0] > -np.inf):
            return None
        if self.terminals is not None and not self.terminals.all():
            return None
        others = self.terminals is None and self.sources is not None
        return (
            f"every node{' but the sources' * others} is a terminal, so the failure of any one "
            "counts as a failure of the network"
        )

    def fingerprint(self) -> str:
        """Return the digest by which a checkpoint knows the roles. It must never change."""
        risks = (self.risks.failure, self.risks.exposures) if self.risks else ()
        nodes = self.terminals, self.sources, self.node_meaning, self.node_values, self.demand
        arcs: list[Any] = []
        if self.one_way is not None:
            arcs = ["one way", self.one_way != BOTH_WAYS]
            arcs += [self.one_way == BACKWARDS] * (BACKWARDS in self.one_way)
        return digest(*nodes, *risks, *arcs, *(self.limits or ()))


def _chosen_nodes(network: Network, role: str, given: Any) -> Array | None:
    if given is None:
        return None
    chosen = np.zeros(len(network.nodes), bool)
    if isinstance(given, str):
        if given in network._numbers and given not in network.node_attributes:
            raise InputError(f"{role}s takes a collection of nodes: write [{quoted(given)}]")
        nodes = Nodes(network)
        for number, value in enumerate(entries_of(nodes, role, given).tolist()):
            if (flag := as_flag(value)) is None:
                raise InputError(
                    f"{nodes.describe(number, given)}: {quoted(given)} is {quoted(value)}, "
                    "which is neither true nor false"
                )
            chosen[number] = flag
    elif isinstance(given, Iterable):
        given = list(plain(given))
        if given and all(isinstance(node, bool) for node in given):
            raise InputError(f"{role}s takes the nodes themselves, not a mask of true and false")
        chosen[[node_number(network, node, f"the {role}") for node in given]] = True
    else:
        raise InputError(
            f"{role}s must be a collection of nodes or a node attribute, not {quoted(given)}"
        )
    if not chosen.any():
        why = f": {quoted(given)} is true for no node" if isinstance(given, str) else ""
        raise InputError(f"there are no {role}s{why}")
    return chosen


def marks_of(network: Network, options: Options) -> Any:
    """Return the keyword `one_way`, or by default the file's column of marks. None is no marks."""
    if options.one_way is not None:
        return None if options.one_way is False else options.one_way
    if options.sources is None or network.directed or not _is_read(network):
        return None
    return "one_way" if Links(network).attribute("one_way") else None


def own_demand(network: Network) -> str | int:
    """Return the file's column of demand, whose heading may give a unit; or 1 if it has none."""
    if not _is_read(network):
        return 1
    if Nodes(network).attribute("demand"):
        return "demand"
    found = [name for name in network.node_attributes if _DEMAND_WITH_UNIT.fullmatch(str(name))]
    if len(found) > 1:
        doubt(f"the columns {listed(found)} all give a demand", "choose one with --demand")
    return found[0] if len(found) == 1 else 1


def _is_read(network: Network) -> bool:
    """Whether it came from a file or a frame. A graph's attributes may mean anything."""
    return origin_of(network).file is not None or origin_of(network).row_labels is not None


def one_way_links(network: Network, options: Options) -> Array | None:
    """Check the keyword `one_way`. Return each link's direction, or None if none is one-way."""
    if (marks := marks_of(network, options)) is None:
        return None
    if options.sources is None:
        raise InputError("one_way needs sources, from which supply flows (sources=, --sources)")
    if network.directed:
        raise InputError("the network is directed, so every link is one-way already")
    directions = directions_of(network, marks)
    return directions if directions.any() else None


def _limits(
    network: Network, options: Options, sources: Array | None, demand: Array | None
) -> Limits | None:
    if options.capacity is None and options.storage is None:
        return None
    if sources is None or demand is None:
        raise InputError(
            "capacity and storage need a demand (demand=, --demand): U asks only for a connection"
        )
    if (column := own_demand(network)) == 1:
        return limits_of(network, options, sources, demand)
    load = per_thing(Nodes(network), "demand", column, NUMBER, 0, sources)
    return limits_of(network, options, sources, np.maximum(load, 0))


def _demand(network: Network, given: Any, sources: Array | None) -> Array:
    """Return each node's demand. A source's cell may be empty."""
    demand = per_thing(Nodes(network), "demand", given, NUMBER, 0, sources)
    if not np.any(demand > 0):
        raise InputError(
            "the demand adds up to 0, so nothing could be lost; give another (demand=, --demand "
            "COLUMN), or count each node as 1 (demand=1, --demand 1)"
        )
    return with_finite_sum("demand", np.maximum(demand, 0))

"""From what the user gave to a numbered graph."""

from collections.abc import Hashable
from typing import Any, NamedTuple, cast

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError
from gpurel.formats.objects import as_network
from gpurel.graphs.cores import cut_off
from gpurel.graphs.graph import Graph, digest
from gpurel.native.arrays import Array
from gpurel.network import (
    Network,
    describe_edge,
    describe_node,
    link_count,
    link_ends,
    node_number,
    origin_of,
)
from gpurel.problem.directions import AS_LISTED, BACKWARDS, BOTH_WAYS
from gpurel.problem.given_isolators import isolators_of
from gpurel.problem.isolator_tables import doubt_sparse_switches, has_own_switches
from gpurel.problem.isolators import Grid, Isolators
from gpurel.problem.limits import with_own_sources
from gpurel.problem.options import LinkKeywords, Options
from gpurel.problem.probabilities import edge_values, logs_of
from gpurel.problem.reduction.terminals import distances, without_impossible
from gpurel.problem.repair import NO_COLUMN, Repair
from gpurel.problem.risks import SharedRisks
from gpurel.problem.roles import Roles
from gpurel.problem.segments import segmented
from gpurel.problem.system import NO_RISKS, SHARED, Risks, System
from gpurel.solving.methods.answer import Quantity
from gpurel.solving.methods.question import Question
from gpurel.text.kinds import is_collection
from gpurel.text.wording import counted, quoted


class Inputs(NamedTuple):
    """A network with its probabilities, its root if it has one, and the roles of its nodes."""

    network: Network
    root: int | None
    meaning: str  # of `values`: "failure" or "survival"
    values: Array  # (edges,)
    roles: Roles
    isolators: Isolators | None = None  # with none, a failed item vanishes alone

    @staticmethod
    def of(network: Network, root: int | None, options: Options) -> "Inputs":
        """Check the keywords that depend on the network."""
        meaning, values = link_values(network, options)
        options = with_sources_for_isolators(network, options)
        inputs = Inputs(network, root, meaning, values, Roles.of(network, options))
        terminals = inputs.roles.terminals
        if inputs.ignores_own_sources and terminals is not None and terminals.sum() == 1:
            doubt(
                "one terminal is always joined to itself, and the file's sources are not used",
                'ask whether they serve it with --sources-where source (sources="source")',
            )
        return inputs.isolated(options)

    @property
    def ignores_own_sources(self) -> bool:
        """Whether the file has sources, and the question is only whether nodes stay joined."""
        is_rootless = self.root is None and self.roles.sources is None
        return is_rootless and origin_of(self.network).sources is not None

    def isolated(self, options: Options) -> "Inputs":
        """Add the isolators that the options give, or by default the file's own."""
        if (given := isolators_asked(self.network, options)) is None:
            if options.switching_time is not None and options.isolators is None:
                raise InputError(
                    "switching_time needs isolators (isolators=, --isolators FILE); "
                    "--isolators file takes those of the network's own file"
                )
            return self
        if not names_isolators(options):
            doubt_sparse_switches(self.network)
        return self._replace(isolators=isolators_of(self.network, given, time_to_switch(options)))

    def grid(self) -> Grid:
        """Return how supply can flow."""
        network, roles = self.network, self.roles
        assert roles.sources is not None
        way = unmarked_directions(network) if roles.one_way is None else roles.one_way
        flows_to, risks = np.stack([way != AS_LISTED, way != BACKWARDS], axis=1), roles.risks
        shared = (len(risks.names), risks.exposures) if risks else (0, NO_RISKS.exposures)
        grid = Grid(link_ends(network), flows_to, roles.sources, *shared)
        return grid if self.isolators is None else grid._replace(bundled=self.isolators.bundled)

    def column_logs(self) -> tuple[Array, Array]:
        """Return ln p and ln q of each link, node and shared risk."""
        shared = self.roles.risks.failure if self.roles.risks else np.zeros(0)
        of_nodes = self.roles.node_logs(len(self.network.nodes))
        each = zip(
            logs_of(self.meaning, self.values), of_nodes, logs_of("failure", shared), strict=True
        )
        log_p, log_q = map(np.concatenate, each)
        return log_p, log_q

    def repair(self) -> Repair:
        """Return the items in their segments. With no isolators, each is a segment of its own."""
        grid = self.grid()
        bounds = np.ones_like(grid.flows_to) if self.isolators is None else self.isolators.is_there
        return Repair(grid, segmented(grid, bounds), *self.column_logs())

    @property
    def weights(self) -> Array:
        """Each node's demand, or 1 for a terminal."""
        return self._sources_and_weights()[1]

    def graph(self) -> Graph:
        """Return the graph, with an edge for each column and a vertex for each node."""
        ends, logs = link_ends(self.network), logs_of(self.meaning, self.values)
        return Graph(len(self.network.nodes), ends, *logs, np.arange(len(ends)))

    def fingerprint(self) -> str:
        """Return the digest by which a checkpoint knows the problem. It must never change."""
        roles = () if self.roles.is_plain else (self.roles.fingerprint(), self.network.directed)
        return digest(
            len(self.network.nodes),
            link_ends(self.network),
            self.root,
            self.meaning,
            self.values,
            *roles,
            *([] if self.isolators is None else [self.isolators.fingerprint()]),
        )

    def system(self, for_benefits: bool = False) -> tuple[System, Array]:
        """Return the question as a system, and the vertex of each node.

        The sources that cannot fail become the root. One that can is joined to the root by a sure
        edge with no column, under its own risk. With no sources, one terminal serves as the source.
        The columns of risks go on from those of the edges: a column for each node, and then one for
        each shared risk. With isolators, the items are the segments.
        """
        if self.isolators is not None:
            is_directed = self.network.directed or self.roles.one_way is not None
            summed = self.roles.demand is not None
            return self.repair().system(self.weights, summed, is_directed, for_benefits)
        graph, roles, nodes = self.graph(), self.roles, len(self.network.nodes)
        if self.network.directed and self.root is None:  # supply flows along the arcs
            graph = graph._replace(ends=graph.ends[:, ::-1])
        is_source, weight = self._sources_and_weights()
        can_fail = roles.node_logs(nodes)[0] > -np.inf
        vertex = np.cumsum(~is_source | can_fail) * (~is_source | can_fail)
        summed = roles.demand is not None
        system = System(graph, np.append(weight, 0), NO_RISKS, summed, self.network.directed)
        if roles.node_values is not None or roles.risks is not None:
            system = self._with_risks(system, is_source)
        if roles.one_way is not None:
            system = _with_arcs(system, roles.one_way)
        return system.renumbered(np.append(vertex, 0)), vertex

    def _with_risks(self, system: System, is_source: Array) -> System:
        """Add the failing nodes and the shared risks. The vertex after the nodes is the root."""
        graph, nodes = system.graph, len(self.network.nodes)
        node_log_p, node_log_q = self.roles.node_logs(nodes)
        can_fail = node_log_p > -np.inf
        fed = np.flatnonzero(is_source & can_fail)
        whole = Graph(
            nodes + 1,
            np.concatenate([graph.ends, np.stack([fed, np.full(len(fed), nodes)], axis=1)]),
            np.append(graph.log_p, np.full(len(fed), -np.inf)),
            np.append(graph.log_q, np.zeros(len(fed))),
            np.append(graph.columns, np.full(len(fed), NO_COLUMN)),
        )
        shared = self.roles.risks or SharedRisks([], np.zeros(0), np.zeros((0, 2), np.int64))
        shared_log_p, shared_log_q = logs_of("failure", shared.failure)
        edge, side = np.nonzero(np.append(can_fail, False)[whole.ends])
        risks = Risks(
            np.concatenate([node_log_p, shared_log_p]),
            np.concatenate([node_log_q, shared_log_q]),
            np.concatenate([np.arange(nodes), np.full(len(shared.names), SHARED)]),
            graph.edges + np.arange(nodes + len(shared.names)),
            NO_RISKS.exposures,
        ).exposed(
            np.concatenate([edge, shared.exposures[:, 0]]),
            np.concatenate([whole.ends[edge, side], shared.exposures[:, 1] + nodes]),
        )
        return system._replace(graph=whole, risks=risks.only(risks.log_p > -np.inf))

    def what_is_never_served(self) -> str | None:
        """Say which nodes are out with nothing failed, if any are."""
        if self.roles.is_plain:
            return self.what_is_cut_off(self.graph())
        return self.question(Quantity.UNRELIABILITY)[1]

    def question(self, quantity: Quantity) -> tuple[Question, str | None]:
        """Return the question about R or U, and the reason if R is surely 0."""
        if self.roles.is_plain:
            return self.unchecked_question(quantity), self.what_is_cut_off(self.graph())
        system, vertex = self.system()
        lost = self.unreachable(system, vertex)
        lost = lost if system.summed else lost[system.weight[vertex[lost]] > 0]
        return Question(system, quantity), self.never_served(lost) if lost.size else None

    def unchecked_question(self, quantity: Quantity) -> Question:
        """Return the question about R or U, without looking for nodes that are cut off."""
        if not self.roles.is_plain:
            return Question(self.system()[0], quantity)
        is_directed = self.root is not None
        system = System.all_terminal(self.graph().rooted_at(self.root or 0), is_directed)
        return Question(system, quantity, names_roles=is_directed)

    def _sources_and_weights(self) -> tuple[Array, Array]:
        roles, nodes = self.roles, len(self.network.nodes)
        is_terminal = np.ones(nodes, bool) if roles.terminals is None else roles.terminals
        if roles.sources is None:
            first = int(is_terminal.argmax()) if self.root is None else self.root
            is_source = np.arange(nodes) == first
            return is_source, (is_terminal | is_source).astype(float)
        if roles.demand is not None:
            return roles.sources, roles.demand
        return roles.sources, (~roles.sources if roles.terminals is None else is_terminal) * 1.0

    def what_is_cut_off(self, graph: Graph) -> str | None:
        """Say why the network can never be connected, if it cannot."""
        lost = cut_off(graph, self.root if self.network.directed else None)
        if not lost.size:
            return None
        if self.network.directed:
            return self.never_served(lost)
        return f"the network is disconnected: it has {self.named(lost)} cut off from the rest"

    def unreachable(self, system: System, vertex: Array) -> Array:
        """Return the nodes that no path of possible edges joins to the root."""
        return np.flatnonzero(distances(without_impossible(system))[1][vertex] < 0)

    def never_served(self, nodes: Array) -> str:
        """Say that these nodes can never be served."""
        goal = "the other terminals" if self.roles.sources is None else "a source"
        if self.root is not None:
            goal = f"the root {quoted(self.network.nodes[self.root])}"
        return f"{self.named(nodes)} can never reach {goal}"

    def described(self, column: int) -> str:
        """Name the link, node or risk that has this column, for a message."""
        network, links = self.network, link_count(self.network)
        if column < links:
            return describe_edge(network, column)
        if column < links + len(network.nodes):
            return f"node {describe_node(network, column - links)}"
        assert self.roles.risks is not None
        return f"the risk {quoted(self.roles.risks.names[column - links - len(network.nodes)])}"

    def named(self, nodes: Array) -> str:
        """Count some nodes and name the first, for a message."""
        some = ", ".join(describe_node(self.network, v) for v in nodes[:5])
        return f"{counted(len(nodes), 'node')} ({some}{', ...' * (len(nodes) > 5)})"


def link_values(network: Network, options: Options) -> tuple[str, Array]:
    """Return `edge_values` for the keywords that were given."""
    return edge_values(network, **{x: getattr(options, x) for x in LinkKeywords.__annotations__})


def has_probability(network: Network, options: Options, *others: str) -> bool:
    """Return whether the file or a keyword gives one to the links, or one of `others` is given."""
    given = [getattr(options, name) for name in (*LinkKeywords.__annotations__, *others)]
    return any(value is not None for value in (*given, origin_of(network).survival))


def unmarked_directions(network: Network) -> Array:
    """Return which way each link carries supply, where `one_way` marks none."""
    return np.full(link_count(network), AS_LISTED if network.directed else BOTH_WAYS, np.int8)


def time_to_switch(options: Options) -> Any:
    """Return the keyword `switching_time`, which is not needed where no wait is counted."""
    has_waits = options.waits and options.mttr is not None
    return 0 if options.switching_time is None and not has_waits else options.switching_time


def names_isolators(options: Options) -> bool:
    """Return whether the user has asked for some, and not left them to the default."""
    return options.isolators is not None and options.isolators is not False


def isolators_asked(network: Network, options: Options) -> object | None:
    """Return the keyword `isolators` with its default, which holds where there are sources."""
    if names_isolators(options):
        return cast(object, options.isolators)
    is_default = options.isolators is None and options.sources is not None
    return "file" if is_default and has_own_switches(network) else None


def refuse_isolators(network: Network, options: Options, call: str) -> None:
    """Refuse isolators, the file's own too, in a call that would count another model."""
    if isolators_asked(network, options) is not None:
        whose = "isolators" if names_isolators(options) else "the file's switches"
        raise InputError(
            f"{call} cannot count {whose}; "
            "--no-isolators (isolators=False) lets each link fail alone"
        )


def with_sources_for_isolators(network: Network, options: Options) -> Options:
    """Isolators need sources, so the file's own are taken if none are named."""
    if not names_isolators(options) or options.sources is not None:
        return options
    if origin_of(network).sources is None:
        raise InputError("isolators need sources, from which supply flows (sources=, --sources)")
    return with_own_sources(network, options)


def _with_arcs(system: System, one_way: Array) -> System:
    """Make each one-way link an arc towards its supply, and each other link an arc either way.

    The vertices that are served have the same law whether those two arcs fail together or not.
    """
    graph = system.graph
    two_way, turned = np.flatnonzero(one_way == BOTH_WAYS), np.flatnonzero(one_way != BACKWARDS)
    arcs = graph.only(np.concatenate([np.arange(graph.edges), two_way]))
    arcs.ends[turned] = arcs.ends[turned, ::-1]
    twin = np.full(graph.edges, -1)
    twin[two_way] = graph.edges + np.arange(len(two_way))
    edge, risk = system.risks.exposures.T
    has_twin = twin[edge] >= 0
    risks = system.risks.exposed(
        np.append(edge, twin[edge[has_twin]]), np.append(risk, risk[has_twin])
    )
    return system._replace(graph=arcs, risks=risks, directed=True)


def undirected(network: Any, fold: bool | str) -> Network:
    """Convert the network of a call that takes no root, and refuse a directed one."""
    result = as_network(network, fold=fold)
    if result.directed:
        place = f"{origin_of(result).file}: " if origin_of(result).file else ""
        raise InputError(
            f"{place}the network is directed. Ask whether every node reaches a root (reachability, "
            "sample_root_connected; --root), or take its arcs as edges (to_undirected(), "
            "read_network(directed=False); --undirected)"
        )
    return result


def with_root(digraph: Any, root: Hashable, fold: bool | str) -> tuple[Network, int]:
    """Convert the network of a call that takes a root. Also return the root's number."""
    network = as_network(digraph, pairs_are_arcs=True, fold=fold)
    if not network.directed:
        raise InputError(
            "the network is undirected, so no root is needed (reliability, sample_connected); "
            "or make each edge two arcs with to_directed()"
        )
    return network, node_number(network, root, "the root")


def as_pairs(given: Any, what: str, directed: bool = False) -> Network:
    """Convert a list of pairs of nodes, in any form that a network can have."""
    if isinstance(given, str):
        raise InputError(
            f"{what} must be a network, not {quoted(given)}; read_network reads a file"
        )
    if isinstance(given, list | tuple | np.ndarray) and is_collection(given) and not len(given):
        raise InputError(f"there are no {what}")
    pairs = as_network(given, pairs_are_arcs=directed, fold=False)
    if not link_count(pairs):
        raise InputError(f"there are no {what}")
    return pairs

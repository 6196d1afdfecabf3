"""From what the user gave to a numbered graph."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from gpurel.calls.directions import BACKWARDS, BOTH_WAYS
from gpurel.calls.risks import SharedRisks
from gpurel.calls.roles import Roles
from gpurel.errors import InputError
from gpurel.formats.objects import as_network
from gpurel.graphs.cores import cut_off
from gpurel.methods.answer import Quantity
from gpurel.methods.question import Question
from gpurel.model.graph import Graph, digest
from gpurel.model.probabilities import edge_values, logs_of
from gpurel.model.system import NO_RISKS, SHARED, Risks, System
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
from gpurel.options import Options
from gpurel.reduction.terminals import distances, without_impossible
from gpurel.runs.run import Run
from gpurel.text.truth import as_flag
from gpurel.text.wording import counted, quoted

NO_COLUMN = -1


class Inputs(NamedTuple):
    """A network with its probabilities, its root if it has one, and the roles of its nodes."""

    network: Network
    root: int | None
    meaning: str  # of `values`: "failure" or "survival"
    values: Array  # (edges,)
    roles: Roles

    @staticmethod
    def of(network: Network, root: int | None, options: Options) -> "Inputs":
        """Check the keywords that depend on the network."""
        units = {
            name: getattr(options, name) for name in ("mttr", "mtbf", "failure_rate", "length")
        }
        meaning, values = edge_values(network, options.failure, options.survival, **units)
        return Inputs(network, root, meaning, values, Roles.of(network, options))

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
        )

    def system(self) -> tuple[System, Array]:
        """Return the question as a system, and the vertex of each node.

        The sources that cannot fail become the root. One that can is joined to the root by a sure
        edge with no column, under its own risk. With no sources, one terminal serves as the source.
        The columns of risks go on from those of the edges: a column for each node, and then one for
        each shared risk.
        """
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

    def notes(self, options: Options) -> list[str]:
        """Return what the user should be told of the roles."""
        found = [*filter(None, [self.roles.note_on_failing_nodes()])]
        has_unused = options.one_way is None and self.roles.sources is not None
        if has_unused and (count := _marked_one_way(self.network)):
            found.append(
                "taken to carry supply both ways, though marked as one-way: "
                f"{counted(count, 'link')}; --one-way one_way (one_way=) keeps to their direction"
            )
        return found

    def checked_system(self, run: Run) -> tuple[System, Array, str | None]:
        """Return what `system` does, and the reason if a node that matters is never served."""
        for note in self.notes(run.options):
            run.note_once(note)
        return self._system_and_reason()

    def question(self, quantity: Quantity) -> tuple[Question, str | None]:
        """Return the question about R or U, and the reason if R is surely 0."""
        if self.roles.is_plain:
            return self.unchecked_question(quantity), self.what_is_cut_off(self.graph())
        system, _, reason = self._system_and_reason()
        return Question(system, quantity), reason

    def unchecked_question(self, quantity: Quantity) -> Question:
        """Return that question alone."""
        if not self.roles.is_plain:
            return Question(self.system()[0], quantity)
        is_directed = self.root is not None
        system = System.all_terminal(self.graph().rooted_at(self.root or 0), is_directed)
        return Question(system, quantity, names_roles=is_directed)

    def _system_and_reason(self) -> tuple[System, Array, str | None]:
        system, vertex = self.system()
        lost = self.unreachable(system, vertex)
        lost = lost if system.summed else lost[system.weight[vertex[lost]] > 0]
        return system, vertex, self.never_served(lost) if lost.size else None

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
        return f"the network is disconnected: it has {self._named(lost)} cut off from the rest"

    def unreachable(self, system: System, vertex: Array) -> Array:
        """Return the nodes that no path of possible edges joins to the root."""
        return np.flatnonzero(distances(without_impossible(system))[1][vertex] < 0)

    def never_served(self, nodes: Array) -> str:
        """Say that these nodes can never be served."""
        goal = "the other terminals" if self.roles.sources is None else "a source"
        if self.root is not None:
            goal = f"the root {quoted(self.network.nodes[self.root])}"
        return f"{self._named(nodes)} can never reach {goal}"

    def described(self, column: int) -> str:
        """Name the link, node or risk that has this column, for a message."""
        network, links = self.network, link_count(self.network)
        if column < links:
            return describe_edge(network, column)
        if column < links + len(network.nodes):
            return f"node {describe_node(network, column - links)}"
        assert self.roles.risks is not None
        return f"the risk {quoted(self.roles.risks.names[column - links - len(network.nodes)])}"

    def _named(self, nodes: Array) -> str:
        some = ", ".join(describe_node(self.network, v) for v in nodes[:5])
        return f"{counted(len(nodes), 'node')} ({some}{', ...' * (len(nodes) > 5)})"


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


def undirected(network: Any) -> Network:
    """Convert the network of a call that takes no root, and refuse a directed one."""
    result = as_network(network)
    if result.directed:
        place = f"{origin_of(result).file}: " if origin_of(result).file else ""
        raise InputError(
            f"{place}the network is directed. Ask whether every node reaches a root (reachability, "
            "sample_root_connected; --root), or take its arcs as edges (to_undirected(), "
            "read_network(directed=False); --undirected)"
        )
    return result


def _marked_one_way(network: Network) -> int:
    """Count the links of a file that its attribute "one_way" marks."""
    if network.directed or origin_of(network).file is None or "one_way" not in network.attributes:
        return 0
    return sum(bool(as_flag(mark)) for mark in network.attributes["one_way"].tolist())


def with_root(digraph: Any, root: Hashable) -> tuple[Network, int]:
    """Convert the network of a call that takes a root. Also return the root's number."""
    network = as_network(digraph, pairs_are_arcs=True)
    if not network.directed:
        raise InputError(
            "the network is undirected, so no root is needed (reliability, sample_connected); "
            "or make each edge two arcs with to_directed()"
        )
    return network, node_number(network, root, "the root")

"""From what the user gave to a numbered graph."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from gpurel.arrays import Array
from gpurel.errors import InputError
from gpurel.graph import Graph, digest
from gpurel.network import Network, as_network, describe_node
from gpurel.options import Options
from gpurel.probabilities import edge_logs, edge_values
from gpurel.reduction.core import cut_off
from gpurel.text import counted, listed, quoted


class Inputs(NamedTuple):
    """A network with its probabilities, and its root if it has one."""

    network: Network
    root: int | None
    meaning: str  # of `values`: "failure" or "survival"
    values: Array  # (edges,)

    @staticmethod
    def of(network: Network, root: int | None, options: Options) -> "Inputs":
        """Check the probabilities."""
        return Inputs(network, root, *edge_values(network, options.failure, options.survival))

    def graph(self) -> Graph:
        """The graph, with an edge for each column."""
        ends, logs = self.network._ends, edge_logs(self.meaning, self.values)
        return Graph(len(self.network.nodes), ends, *logs, np.arange(len(ends)))

    def fingerprint(self) -> str:
        """What a checkpoint knows the problem by."""
        return digest(len(self.network.nodes), self.network._ends, *self[1:])

    def what_is_cut_off(self, graph: Graph) -> str | None:
        """Why the network can never be connected, if so."""
        nodes = self.network.nodes
        lost = cut_off(graph, self.root if self.network.directed else None)
        if not lost.size:
            return None
        some = ", ".join(describe_node(self.network, v) for v in lost[:5]) + ", ..." * (
            len(lost) > 5
        )
        names = f"{counted(len(lost), 'node')} ({some})"
        if self.network.directed and self.root is not None:
            return f"{names} can never reach the root {quoted(nodes[self.root])}"
        return f"the network is disconnected: it has {names} cut off from the rest"


def undirected(network: Any) -> Network:
    """The network of a call that takes no root."""
    result = as_network(network)
    if result.directed:
        place = f"{result._origin.file}: " if result._origin.file else ""
        raise InputError(
            f"{place}the network is directed. Ask whether every node reaches a root (reachability, "
            "sample_root_connected; --root), or take its arcs as edges (to_undirected(), "
            "read_network(directed=False); --undirected)"
        )
    return result


def with_root(digraph: Any, root: Hashable) -> tuple[Network, int]:
    """The network of a call that takes a root, and the root's number."""
    network = as_network(digraph, pairs_are_arcs=True)
    if not network.directed:
        raise InputError(
            "the network is undirected, so no root is needed (reliability, sample_connected); "
            "or make each edge two arcs with to_directed()"
        )
    return network, node_number(network, root)


def node_number(network: Network, root: Hashable) -> int:
    """The position of the root among the nodes."""
    try:
        return network.nodes.index(root)
    except ValueError:
        raise InputError(
            f"the root {quoted(root)} is not a node; the nodes are {listed(network.nodes, 8)}"
        ) from None

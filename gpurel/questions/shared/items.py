"""How the links, nodes and risks of a result are listed, named and placed."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.network import link_count
from gpurel.problem.options import Options
from gpurel.questions.shared.carried import carried
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.ranking import Context
from gpurel.tables.ids import link_ids
from gpurel.tables.writing.view import Form, Place


class ItemList(NamedTuple):
    """Every link, and each node and risk that can fail."""

    columns: Array
    fields: dict[str, Any]  # "kinds", "items" and "ids", as the result has them
    own: dict[str, list[Any]]  # the user's own columns, in which a risk has no value


def list_items(inputs: Inputs, options: Options, result: type) -> ItemList:
    """List the items for this kind of result."""
    network, risks, ids = inputs.network, inputs.roles.risks, link_ids(inputs.network)
    links, count = link_count(network), len(network.nodes)
    nodes = np.flatnonzero(inputs.roles.node_logs(count)[0] > -np.inf)
    shared = np.flatnonzero(risks.failure if risks else [])
    names = [network.nodes[at] for at in nodes] + [risks.names[at] for at in shared if risks]
    columns = np.concatenate([np.arange(links), links + nodes, links + count + shared])
    fields = {
        "kinds": ("link",) * links + ("node",) * len(nodes) + ("risk",) * len(shared),
        "items": (*network.edges, *names),
        "ids": ids and (*ids, *[None] * len(names)),
    }
    own = {
        name: [values[at] if at < len(values) else None for at in columns.tolist()]
        for name, values in carried(options, result, network, network).items()
    }
    return ItemList(columns, fields, own)


@dataclass(frozen=True)
class Items:
    """The fields that `Importance` and `CutSets` share. The links come first, in their order."""

    kinds: tuple[str, ...]
    names: tuple[Any, ...]
    ids: tuple[str | None, ...] | None
    context: Context

    def text(self, at: int) -> str:
        kind, name = self.kinds[at], self.names[at]
        if kind == "link":
            return self.context.link_text(name)
        return self.context.node_text(name) if kind == "node" else str(name)

    def joined(self, members: Sequence[int]) -> str:
        """Name some items where no other column gives their kinds or their ids."""
        kinds = self.kinds
        return " + ".join(
            self._id(at) or f"{kinds[at]} " * (kinds[at] != "link") + self.text(at)
            for at in members
        )

    def form(self) -> Form:
        """Spell a column of all the items. In a flat file, a link's ends also stand alone."""

        def ends(at: int) -> list[str]:
            return [*map(str, self.names[at])] if self.kinds[at] == "link" else []

        flat = {
            "item": lambda at: " -- ".join(ends(at)) or str(self.names[at]),
            "source": lambda at: "".join(ends(at)[:1]),
            "target": lambda at: "".join(ends(at)[1:]),
        }
        return Form(self.text, flat)

    def place(self, at: int) -> Place:
        kind, name = self.kinds[at], self.names[at]
        if kind == "link":
            return Place("link", name, [at], self._id(at))
        return Place("node", [name]) if kind == "node" else self.group([at])

    def group(self, members: Sequence[int]) -> Place:
        """Return all the links that these items take out."""
        links = dict.fromkeys(link for at in members for link in self._links_of(at))
        return Place("group", (), list(links), self.joined(members))

    def _id(self, at: int) -> str | None:
        return self.ids[at] if self.ids else None

    def _links_of(self, at: int) -> list[int]:
        kind, name = self.kinds[at], self.names[at]
        if kind == "link":
            return [at]
        return (self._links_at_nodes if kind == "node" else self.context.exposed).get(name, [])

    @cached_property
    def _links_at_nodes(self) -> Mapping[Hashable, list[int]]:
        found: dict[Hashable, list[int]] = {}
        for link, ends in enumerate(self.names[: self.kinds.count("link")]):
            for node in ends:
                found.setdefault(node, []).append(link)
        return found

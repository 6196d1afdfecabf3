"""From the user's candidates and pairs, which are networks of their own, to the network's nodes."""

import dataclasses
import re
from numbers import Real
from typing import Any

import numpy as np

from gpurel.doubts import doubt
from gpurel.errors import InputError, notes
from gpurel.formats.objects import as_network
from gpurel.formats.side.pairs import nodes_in
from gpurel.graphs.graph import digest
from gpurel.native.arrays import Array
from gpurel.network import Network, Origin, from_numbered, link_count, link_ends, origin_of
from gpurel.problem.directions import AS_LISTED, BACKWARDS, BOTH_WAYS, directions_of
from gpurel.problem.isolators import VALVE, Isolators
from gpurel.problem.options import LinkKeywords, Options
from gpurel.problem.probabilities import edge_values, logs_of
from gpurel.problem.risks import risk_entries
from gpurel.problem.roles import Roles, marks_of, one_way_links
from gpurel.problem.system import System
from gpurel.questions.reinforcing.candidates import AllPairs, Candidates, Listed, WithSegmentRisks
from gpurel.questions.reinforcing.links import NO_RISK, Links
from gpurel.questions.shared.inputs import Inputs, link_values
from gpurel.tables import things
from gpurel.tables.values import AMOUNT, one_number, per_edge
from gpurel.text.kinds import is_collection
from gpurel.text.wording import quoted

_PRICE = re.compile("cost|price|capex", re.IGNORECASE)
_OF_LINKS = tuple(LinkKeywords.__annotations__)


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


class Offer:
    """A question, and the candidates that could be added to its network."""

    def __init__(self, network: Network, options: Options, candidates: Any) -> None:
        self._options, self._listed = options, None
        if isinstance(candidates, str) and candidates == "all":
            self.inputs, self._nodes = Inputs.of(network, None, options), np.zeros((0, 2), np.int64)
        else:
            self._listed = as_pairs(candidates, "candidates", network.directed)
            self._nodes = nodes_in(network, self._listed, "candidates")
            self._directions = _directions(network, self._listed, options)
            self._roles = _roles_of_both(network, self._listed, self._nodes, options)
            if not network.directed:
                self._roles = _with_directions(self._roles, network, options, self._directions)
            roles = _without_candidates(self._roles, link_count(network))
            self.inputs = Inputs(network, None, *link_values(network, options), roles).isolated(
                options
            )
        self._meaning, self._values = self._probabilities()
        if self._listed is not None and (circuits := origin_of(self._listed).circuits) is not None:
            log_p = logs_of(self._meaning, self._values)[0]  # each of its circuits must fail
            self._meaning, self._values = "failure", np.exp(log_p * circuits)
        self.costs = self._costs()

    @property
    def listed(self) -> Network | None:
        """The candidates as the user gave them; None for every pair."""
        return self._listed

    def fingerprint(self) -> str:
        """Return the digest by which a checkpoint knows the question and the candidates."""
        roles = "" if self._listed is None else self._roles.fingerprint()
        if roles and self.inputs.network.directed and np.any(self._directions != AS_LISTED):
            roles += digest(self._directions)
        return digest(self.inputs.fingerprint(), self._nodes, self._values, self.costs, roles)

    def candidates(self, system: System, vertex: Array) -> Candidates:
        """Return the candidates as links between the system's vertices."""
        found = self._plain_candidates(system, vertex)
        if self.inputs.isolators is None:
            return found
        node, risk = self.inputs.repair().shared_risks_of_nodes(system)
        return WithSegmentRisks(found, system.graph.vertices, vertex[node], risk)

    def with_candidates(self, positions: Array) -> tuple[Inputs, Options]:
        """Return the question with these candidates as its last links, each in its own segment."""
        inputs, options, count = self.inputs, self._options, len(positions)
        network, roles, isolators = inputs.network, inputs.roles, inputs.isolators
        links, nodes = link_count(network), np.arange(len(network.nodes))
        if self._listed is None:
            ends = AllPairs(nodes, (0, 0), 0, network.directed).nodes(positions)
            rows, ways = 0 * positions, np.full(count, AS_LISTED if network.directed else BOTH_WAYS)
        else:
            ends, rows, ways = self._nodes[positions], positions, self._directions[positions]
            if risks := self._roles.risks:
                link, risk = risks.exposures.T
                at, place = np.nonzero(link[:, None] == links + positions)
                theirs = np.stack([links + place, risk[at]], axis=1)
                exposures = np.concatenate([risks.exposures[link < links], theirs])
                roles = roles._replace(risks=risks._replace(exposures=exposures))
        own = np.full(links, AS_LISTED if network.directed else BOTH_WAYS)
        ways = np.append(own if roles.one_way is None else roles.one_way, ways)
        roles = roles._replace(one_way=ways if ways.any() else None)
        if isolators is not None:
            added = Isolators.none(count)._replace(kind=np.full((count, 2), VALVE, np.int8))
            both = map(np.concatenate, zip(isolators[:3], added[:3], strict=True))
            isolators = Isolators._make([*both, isolators.bundled])
        log_p = logs_of(inputs.meaning, inputs.values)[0]
        failure = np.exp(np.append(log_p, logs_of(self._meaning, self._values)[0][rows]))
        if options.mttr is not None:
            hours = per_edge(self._listed or Network([(0, 1)]), "mttr", options.mttr, AMOUNT)[rows]
            hours = np.append(
                per_edge(network, "mttr", options.mttr, AMOUNT, log_p == -np.inf), hours
            )
            options = dataclasses.replace(options, mttr=hours)
        ends = np.concatenate([link_ends(network), ends])
        whole = from_numbered(network.nodes, ends, False, {}, Origin(), {})
        return Inputs(whole, None, "failure", failure, roles, isolators), options

    def _plain_candidates(self, system: System, vertex: Array) -> Candidates:
        log_p, log_q = logs_of(self._meaning, self._values)
        network = self.inputs.network
        if self._listed is None:
            return AllPairs(vertex, (log_p[0], log_q[0]), self.costs[0], network.directed)
        nodes = np.where(self._directions[:, None] == BACKWARDS, self._nodes[:, ::-1], self._nodes)
        shared = self._shared_risks(system, link_count(network))
        links = Links(vertex[nodes], log_p, log_q, self._directions != BOTH_WAYS, shared)
        return Listed(nodes, links, self.costs)

    def _shared_risks(self, system: System, links: int) -> Array:
        first = links + len(self.inputs.network.nodes)
        number = {column - first: at for at, column in enumerate(system.risks.columns.tolist())}
        of_link: list[list[int]] = [[] for _ in self._nodes]
        for edge, risk in self._roles.risks.exposures.tolist() if self._roles.risks else ():
            if edge >= links and risk in number:
                of_link[edge - links].append(number[risk])
        most = max(map(len, of_link))
        return np.array([risks + [NO_RISK] * (most - len(risks)) for risks in of_link], np.int64)

    def _probabilities(self) -> tuple[str, Array]:
        """Apply to the candidates what the user said of the links."""
        given = {name: getattr(self._options, name) for name in _OF_LINKS}
        if all(value is None for value in given.values()):
            given["survival"] = origin_of(self.inputs.network).survival
        for name, value in given.items():
            is_column = isinstance(value, str) and self._listed is not None
            if not (value is None or isinstance(value, Real) or is_column):
                remedy = "a number, or the name of a column that the candidates have too"
                raise InputError(
                    f"{name} says nothing of the candidates; give it as "
                    + (
                        'a number for "all", or list the candidates'
                        if self._listed is None
                        else remedy
                    )
                )
        try:
            return edge_values(self._listed or Network([(0, 1)]), **given)
        except InputError as error:
            raise InputError(f"among the candidates, {error}") from None

    def _costs(self) -> Array:
        cost = 1 if self._options.cost is None else self._options.cost
        columns = [] if self._listed is None else map(str, self._listed.attributes)
        prices = [name for name in columns if _PRICE.search(name)]
        if self._options.cost is None and prices:
            doubt_costs(prices[0], self._options)
        if self._listed is None:
            return np.array([one_number('with "all" the candidates, cost', cost, AMOUNT)])
        return per_edge(self._listed, "cost", cost, AMOUNT)


def doubt_costs(column: str, options: Options) -> None:
    """Under a budget, it is in doubt whether a column of prices was meant to count."""
    cause = f"each candidate would cost 1, though they have the column {quoted(column)}"
    if options.budget is None:
        notes.info("%s", cause)
    else:
        doubt(cause, "name it with --cost (cost=), or give --cost 1")


def _directions(network: Network, listed: Network, options: Options) -> Array:
    """Return which way each candidate carries supply, by its being an arc or by `one_way`."""
    marks = marks_of(listed, options)
    column = marks if isinstance(marks, str) else None
    if column is not None and things.Links(listed).attribute(column):
        if listed.directed and not network.directed:
            raise InputError("the candidates are directed, so each is one-way already")
        return directions_of(listed, column)
    if network.directed and marks is not None:
        raise InputError("the network is directed, so every link is one-way already")
    if listed.directed and options.sources is None:
        raise InputError(
            "the candidates are directed, and that needs sources, from which supply flows "
            "(sources=, --sources); or give them as undirected links"
        )
    if network.directed and not listed.directed:
        notes.info("the candidates are undirected, so each carries supply both ways")
    elif column is not None and not listed.directed:
        _note_no_column(column)
    return np.full(link_count(listed), AS_LISTED if listed.directed else BOTH_WAYS, np.int8)


def _note_no_column(name: str) -> None:
    notes.info("the candidates have no column %s, so it marks none of them", quoted(name))


def _with_directions(roles: Roles, network: Network, options: Options, theirs: Array) -> Roles:
    """Give an undirected network arcs if any link or any candidate is one-way."""
    own = one_way_links(network, options)
    both = np.append(np.zeros(link_count(network), np.int8) if own is None else own, theirs)
    return roles._replace(one_way=both if both.any() else None)


def _roles_of_both(network: Network, listed: Network, nodes: Array, options: Options) -> Roles:
    """Check the roles on the network with all candidates, since a risk may act on those alone."""
    risks = options.risks
    if risks is not None:
        theirs = [None] * len(nodes)
        if isinstance(risks, str) and things.Links(listed).attribute(risks):
            theirs = risk_entries(listed, risks)
        elif isinstance(risks, str):
            _note_no_column(risks)
        risks = [*risk_entries(network, risks), *theirs]
    origin = dataclasses.replace(origin_of(network), lines=None)
    ends = np.concatenate([link_ends(network), nodes])
    both = from_numbered(network.nodes, ends, network.directed, {}, origin, network.node_attributes)
    return Roles.of(both, dataclasses.replace(options, risks=risks, one_way=False))


def _without_candidates(roles: Roles, links: int) -> Roles:
    risks, one_way = roles.risks, roles.one_way
    return roles._replace(
        risks=risks and risks._replace(exposures=risks.exposures[risks.exposures[:, 0] < links]),
        one_way=None if one_way is None else one_way[:links],
    )

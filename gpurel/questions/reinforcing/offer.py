"""From the user's candidates, which are a network of their own, to the network's nodes."""

import dataclasses
import re
from numbers import Real
from typing import Any

import numpy as np

from gpurel.errors import InputError, notes
from gpurel.formats.side.pairs import nodes_in
from gpurel.graphs.graph import digest, group_by
from gpurel.native.arrays import Array
from gpurel.network import Network, Origin, from_numbered, link_count, link_ends, origin_of
from gpurel.problem.directions import AS_LISTED, BACKWARDS, BOTH_WAYS, directions_of
from gpurel.problem.isolators import VALVE, Isolators
from gpurel.problem.options import LinkKeywords, Options
from gpurel.problem.probabilities import edge_values, logs_of
from gpurel.problem.risks import risk_entries
from gpurel.problem.roles import Roles, marks_of, one_way_links
from gpurel.problem.system import System
from gpurel.questions.reinforcing.candidates import AllPairs, Candidates, pairs_at
from gpurel.questions.reinforcing.links import NO_RISK, Links
from gpurel.questions.shared.choices import doubt_costs
from gpurel.questions.shared.inputs import Inputs, as_pairs, link_values, unmarked_directions
from gpurel.tables import things
from gpurel.tables.values import AMOUNT, one_number, per_edge
from gpurel.text.wording import quoted

_PRICE = re.compile("cost|price|capex", re.IGNORECASE)


class Offer:
    """A question, and the candidates for its network. They are `listed`, or else every pair."""

    def __init__(self, network: Network, options: Options, candidates: Any) -> None:
        self._options, self.listed = options, None
        if isinstance(candidates, str) and candidates == "all":
            self._rows = Network([(0, 1)], directed=network.directed)  # one stands for every pair
            self.inputs, self._nodes = Inputs.of(network, None, options), np.zeros((0, 2), np.int64)
            self._directions = unmarked_directions(self._rows)
        else:
            self._rows = self.listed = as_pairs(candidates, "candidates", network.directed)
            self._nodes = nodes_in(network, self._rows, "candidates")
            self._directions = _directions(network, self._rows, options)
            self._roles, own = self._roles_with_and_without(network)
            inputs = Inputs(network, None, *link_values(network, options), own)
            self.inputs = inputs.isolated(options)
        meaning, self._values = self._probabilities()
        if (circuits := origin_of(self._rows).circuits) is not None:  # each of them must fail
            meaning, self._values = "failure", np.exp(logs_of(meaning, self._values)[0] * circuits)
        self._logs, self.costs = logs_of(meaning, self._values), self._costs()

    def fingerprint(self) -> str:
        """Return the digest by which a checkpoint knows the question and the candidates."""
        roles = "" if self.listed is None else self._roles.fingerprint()
        if roles and self.inputs.network.directed and np.any(self._directions != AS_LISTED):
            roles += digest(self._directions)
        return digest(self.inputs.fingerprint(), self._nodes, self._values, self.costs, roles)

    def candidates(self, system: System, vertex: Array) -> Candidates:
        """Return the candidates as links between the system's vertices."""
        is_one_way, at_ends = self._directions != BOTH_WAYS, self._segment_risks(system, vertex)
        if self.listed is None:
            row = Links(link_ends(self._rows), *self._logs, is_one_way, np.zeros((1, 0), np.int64))
            return AllPairs(row, self.costs, vertex, at_ends)
        nodes = np.where(self._directions[:, None] == BACKWARDS, self._nodes[:, ::-1], self._nodes)
        rows = Links(nodes, *self._logs, is_one_way, self._shared_risks(system))
        return Candidates(rows, self.costs, vertex, at_ends)

    def with_candidates(self, positions: Array) -> tuple[Inputs, Options]:
        """Return the question with these candidates as its last links, each in its own segment."""
        inputs, options, count = self.inputs, self._options, len(positions)
        network, roles, isolators = inputs.network, inputs.roles, inputs.isolators
        links = link_count(network)
        if self.listed is None:
            ends, rows = pairs_at(positions, len(network.nodes), network.directed), 0 * positions
        else:
            ends, rows = self._nodes[positions], positions
            if risks := self._roles.risks:
                link, risk = risks.exposures.T
                at, place = np.nonzero(link[:, None] == links + positions)
                theirs = np.stack([links + place, risk[at]], axis=1)
                exposures = np.concatenate([risks.exposures[link < links], theirs])
                roles = roles._replace(risks=risks._replace(exposures=exposures))
        own = unmarked_directions(network) if roles.one_way is None else roles.one_way
        ways = np.append(own, self._directions[rows])
        roles = roles._replace(one_way=ways if ways.any() else None)
        if isolators is not None:
            added = Isolators.none(count)._replace(kind=np.full((count, 2), VALVE, np.int8))
            both = map(np.concatenate, zip(isolators[:3], added[:3], strict=True))
            isolators = Isolators._make([*both, isolators.bundled])
        log_p = logs_of(inputs.meaning, inputs.values)[0]
        failure = np.exp(np.append(log_p, self._logs[0][rows]))
        if options.mttr is not None:
            added_hours = per_edge(self._rows, "mttr", options.mttr, AMOUNT)[rows]
            hours = per_edge(network, "mttr", options.mttr, AMOUNT, log_p == -np.inf)
            options = dataclasses.replace(options, mttr=np.append(hours, added_hours))
        ends = np.concatenate([link_ends(network), ends])
        whole = from_numbered(network.nodes, ends, False, {}, Origin(), {})
        return Inputs(whole, None, "failure", failure, roles, isolators), options

    def _roles_with_and_without(self, network: Network) -> tuple[Roles, Roles]:
        """Check the roles with all the candidates, since a risk may act on those alone."""
        options, links, given = self._options, link_count(network), self._options.risks
        if given is not None:
            theirs = [None] * len(self._nodes)
            if isinstance(given, str) and things.Links(self._rows).attribute(given):
                theirs = risk_entries(self._rows, given)
            elif isinstance(given, str):
                _note_no_column(given)
            given = [*risk_entries(network, given), *theirs]
        origin = dataclasses.replace(origin_of(network), lines=None)
        ends = np.concatenate([link_ends(network), self._nodes])
        nodes, attributes = network.nodes, network.node_attributes
        whole = from_numbered(nodes, ends, network.directed, {}, origin, attributes)
        both = own = Roles.of(whole, dataclasses.replace(options, risks=given, one_way=False))
        if not network.directed:  # it gets arcs if any link or any candidate is one-way
            marked = one_way_links(network, options)
            ways = unmarked_directions(network) if marked is None else marked
            if (all_ways := np.append(ways, self._directions)).any():
                both, own = both._replace(one_way=all_ways), own._replace(one_way=ways)
        if risks := own.risks:
            exposures = risks.exposures[risks.exposures[:, 0] < links]
            own = own._replace(risks=risks._replace(exposures=exposures))
        return both, own

    def _segment_risks(self, system: System, vertex: Array) -> Array:
        """Return the shared risks that take out each vertex, with its segment."""
        if self.inputs.isolators is None:
            return np.zeros((system.graph.vertices, 0), np.int64)
        node, risk = self.inputs.repair().shared_risks_of_nodes(system)
        return _risks_by_row(np.unique([vertex[node], risk], axis=1).T, system.graph.vertices)

    def _shared_risks(self, system: System) -> Array:
        """Return the system's shared risks that act on each candidate."""
        links, risks = link_count(self.inputs.network), self._roles.risks
        first = links + len(self.inputs.network.nodes)
        number = {column - first: at for at, column in enumerate(system.risks.columns.tolist())}
        exposures = risks.exposures.tolist() if risks else []
        theirs = [(at - links, number[x]) for at, x in exposures if at >= links and x in number]
        return _risks_by_row(theirs, len(self._nodes))

    def _probabilities(self) -> tuple[str, Array]:
        """Apply to the candidates what the user said of the links."""
        given = {name: getattr(self._options, name) for name in LinkKeywords.__annotations__}
        if all(value is None for value in given.values()):
            given["survival"] = origin_of(self.inputs.network).survival
        remedy = "a number, or the name of a column that the candidates have too"
        if self.listed is None:
            remedy = 'a number for "all", or list the candidates'
        for name, value in given.items():
            is_column = isinstance(value, str) and self.listed is not None
            if not (value is None or isinstance(value, Real) or is_column):
                raise InputError(f"{name} says nothing of the candidates; give it as {remedy}")
        try:
            return edge_values(self._rows, **given)
        except InputError as error:
            raise InputError(f"among the candidates, {error}") from None

    def _costs(self) -> Array:
        cost = 1 if self._options.cost is None else self._options.cost
        prices = [name for name in map(str, self._rows.attributes) if _PRICE.search(name)]
        if self._options.cost is None and prices:
            doubt_costs(prices[0], self._options)
        if self.listed is None:
            return np.array([one_number('with "all" the candidates, cost', cost, AMOUNT)])
        return per_edge(self.listed, "cost", cost, AMOUNT)


def _risks_by_row(pairs: Any, rows: int) -> Array:
    """Turn pairs of a row and a risk into (rows, most) risks, filled up with NO_RISK."""
    row, risk = np.array(pairs, np.int64).reshape(-1, 2).T
    start, order = group_by(row, rows)
    found = np.full((rows, np.diff(start).max()), NO_RISK)
    found[row[order], np.arange(len(row)) - start[row[order]]] = risk[order]
    return found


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
    return unmarked_directions(listed)


def _note_no_column(name: str) -> None:
    notes.info("the candidates have no column %s, so it marks none of them", quoted(name))

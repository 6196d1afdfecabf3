"""The questions of a batch."""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from gpurel.graphs.graph import Graph
from gpurel.graphs.search import components
from gpurel.native.arrays import Array
from gpurel.problem.probabilities import logs_of, over_lengths
from gpurel.problem.system import System
from gpurel.solving.methods.answer import Quantity
from gpurel.solving.methods.question import Question


@dataclass(frozen=True, eq=False)
class Rows:
    """One question, with a row of the links' probabilities for each time that it is asked."""

    template: Question  # the edges of its system have the links' columns
    meaning: str  # of `values`: "failure" or "survival"
    values: Array  # (rows, links), of any real type; they may lie on a disk
    lengths: Array | None = None  # (links,) if the values are for one unit of length
    noun: str = "row"  # by which an error names one; none if it is the only one

    def __len__(self) -> int:
        return len(self.values)

    @property
    def links(self) -> int:
        """The number of links."""
        return int(self.values.shape[1])

    @property
    def is_connectable(self) -> bool:
        """Whether the network is connected when every link works."""
        graph = self.template.system.graph
        return not components(graph.vertices, graph.ends).any()

    def only(self, rows: Array | slice) -> "Rows":
        """Keep these rows."""
        return replace(self, values=np.asarray(self.values[rows]))

    def chances(self) -> tuple[Array, Array]:
        """Return p and q, which are each (rows, links)."""
        given = self._given()
        return (given, 1 - given) if self.meaning == "failure" else (1 - given, given)

    def question(self, row: int) -> Question:
        """Return the question that a single call would ask."""
        log_p, log_q = logs_of(self.meaning, self.only(slice(row, row + 1))._given()[0])
        system, columns = self.template.system, self.template.system.graph.columns
        # An edge that stands for no link stays sure.
        log_p, log_q = np.append(log_p, -np.inf)[columns], np.append(log_q, 0)[columns]
        graph = system.graph._replace(log_p=log_p, log_q=log_q)
        return replace(self.template, system=system._replace(graph=graph))

    def _given(self) -> Array:
        return over_lengths(self.meaning, np.asarray(self.values, float), self.lengths)


class PlainNetwork(NamedTuple):
    """A network in which every node is a terminal. Its question is made only if it is needed."""

    nodes: int
    ends: Array  # (links, 2)
    meaning: str  # of `values`: "failure" or "survival"
    values: Array  # (links,)

    @property
    def links(self) -> int:
        """The number of links."""
        return len(self.ends)

    def rows(self, quantity: Quantity) -> Rows:
        """Return its question, with one row."""
        logs = logs_of(self.meaning, self.values)
        system = System.all_terminal(Graph(self.nodes, self.ends, *logs, np.arange(self.links)))
        question = Question(system, quantity, names_roles=False)
        return Rows(question, self.meaning, self.values[None], noun="")


@dataclass(frozen=True, eq=False)
class Networks:
    """Questions about different networks. Each has one row, which its template holds too."""

    each: list[Rows | PlainNetwork]
    quantity: Quantity
    noun: str = "network"
    states: Array | None = None  # as in `Answers`, if a pilot may choose to pop and not to sweep

    def __len__(self) -> int:
        return len(self.each)

    def only(self, chosen: Array) -> "Networks":
        """Keep these networks."""
        states = None if self.states is None else self.states[chosen]
        return replace(self, each=[self.each[number] for number in chosen.tolist()], states=states)

    def question(self, number: int) -> Question:
        """Return the question that a single call would ask."""
        return self.rows(number).template

    def rows(self, number: int) -> Rows:
        """Return that as a batch of one row."""
        each = self.each[number]
        return each if isinstance(each, Rows) else each.rows(self.quantity)


Questions: TypeAlias = Rows | Networks

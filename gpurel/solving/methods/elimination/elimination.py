"""`Elimination`: the tree of one question, and the answer that it gives at a threshold."""

import math
from typing import NamedTuple

import numpy as np

from gpurel.machine.memory import with_room_that_fits
from gpurel.native import wide
from gpurel.native.arrays import Array
from gpurel.problem.system import System
from gpurel.solving.engines.tree.joining import Effort, join_tables, write_leaves
from gpurel.solving.engines.tree.leaves import leaves_of
from gpurel.solving.engines.tree.record import HOLDS, Record, room_for
from gpurel.solving.engines.tree.shape import SLOTS, Shape, shape_of
from gpurel.solving.methods.answer import Answer
from gpurel.solving.methods.elimination.reading import Groundwork, Reading
from gpurel.solving.methods.question import Question

KEEP_ALL = -math.inf  # as the logarithm of a threshold

_TINY_JOIN = 32  # pairs; dropping from so few would save nothing
_EXACT_WIDTH = 20  # a wider tree is of use only with dropping
_MOST_FAILURES = 5  # expected among as many links as a join is wide; more defeat dropping
_PATIENCE, _PATIENCE_AN_ITEM = 5e5, 70  # steps of an impatient search for an order


class Round(NamedTuple):
    """What the elimination gave at one threshold."""

    answer: Answer
    pairs: int
    log_dropped: float  # ln of the most that any unit dropped
    log_next: float  # ln of the highest threshold at which anything more would be kept


class Elimination:
    """The tree for a question, whose system must be unreduced. `shape` is None if it is too wide.

    If it `is_impatient`, it gives up early on a tree that is slow to find or too wide to be of use.
    """

    def __init__(self, question: Question, is_impatient: bool = False) -> None:
        self.question = question
        system = question.system
        self.leaves, units, count = leaves_of(system, question.outages, _arc_mark(question))
        self._limits = _limits(question.system) if is_impatient else (2 * SLOTS, math.inf)
        self.shape: Shape | None = shape_of(self.leaves, *self._limits, 0)
        self._attempts = 1
        self._pair_start = np.zeros(1, np.int64)
        logs = np.stack([system.log_p, system.log_q], axis=1)
        guide = _guide(logs, question.ranked is not None) if question.benefits else (logs, 0.0)
        self._groundwork = Groundwork(self.leaves, units, count, logs, wide.from_logs(logs), *guide)

    def try_more_orders(self, attempts: int) -> None:
        """Plan the tree with other ways to break ties, and keep the narrowest."""
        shapes = [
            shape_of(self.leaves, *self._limits, at) for at in range(self._attempts, attempts)
        ]
        self._attempts = max(self._attempts, attempts)
        found = [shape for shape in (self.shape, *shapes) if shape is not None]
        self.shape = min(found, key=lambda shape: shape.pairs, default=None)

    @property
    def pairs_so_far(self) -> int:
        """How far the latest round has come. Another thread may ask while it runs."""
        return int(self._pair_start.max())

    def joined(
        self, log_threshold: float, most_pairs: int, most_bytes: int, stop: Array
    ) -> tuple[Record, float] | None:
        """Join the tables, and return their record and the `log_next` of a `Round`.

        Returns None for lack of room, or when `stop` is raised.
        """
        question, shape, leaves = self.question, self.shape, self.leaves
        assert shape is not None
        is_summed = question.system.summed
        growths = 8 * (question.repair_rates is not None)
        effort = Effort(
            threshold=complex(wide.from_logs(np.array(log_threshold))),
            tiny=_TINY_JOIN,
            riders=question.system.graph.vertices * is_summed,
            impossible=question.benefits,
            most_bytes=most_bytes,
            bytes_a_state=16 * (1 + question.benefits) + growths,
            bytes_a_value=16 * (is_summed + question.benefits) + growths * is_summed,
        )
        shared = self._groundwork
        guide = shared.chances if shared.guide is shared.logs else wide.from_logs(shared.guide)
        room, riders = room_for(leaves, shape, most_pairs, is_summed)
        self._pair_start = room.record.pair_start
        write_leaves(leaves, shape.tree, guide, effort, room, riders)
        fits, threshold = join_tables(leaves, shape.tree, guide, effort, room, riders, stop)
        return (room.record, float(wide.to_logs(np.array(threshold)))) if fits else None

    def at(
        self, log_threshold: float, most_pairs: int, most_bytes: int, stop: Array
    ) -> Round | None:
        """Drop the pairs below a threshold. Return None for lack of room, or on `stop`."""

        def with_room_for(pairs: int) -> Round | None:
            joined = self.joined(log_threshold, pairs, most_bytes, stop)
            if joined is None:
                return None
            record, log_next = joined
            reading = Reading(self.question, self._groundwork, record, stop)
            return Round(
                reading.answer(), int(record.pair_start[-1]), reading.log_dropped, log_next
            )

        try:
            found = with_room_that_fits(with_room_for, most_pairs)
        except MemoryError:
            return None
        return None if stop[0] else found


def _arc_mark(question: Question) -> Array | None:
    """Return what opposite arcs must share, besides their probability, to count as one edge."""
    graph = question.system.graph
    if question.benefits:  # each link needs its own
        return graph.columns
    return None if question.repair_rates is None else question.repair_rates[: graph.edges]


def _guide(logs: Array, are_wanted: bool) -> tuple[Array, float]:
    """Return the ln p and ln q by which pairs are dropped, and ln of the total chance they give.

    The benefit of a link that seldom works lies in the unlikely ways in which it does. To keep
    those, dropping raises each such link's q, though so little that two hardly ever work at once.
    It raises q more if `are_wanted` says that only some benefits matter.
    """
    seldom = int(np.sum(logs[:, HOLDS] < math.log(0.01)))
    least = -math.log((2 if are_wanted else 100) * max(seldom, 1) ** 3)
    return np.maximum(logs, (-np.inf, least)), seldom * math.exp(least)


def _limits(system: System) -> tuple[int, float]:
    """Return the widest order that is worth finding, and the steps that the search may take."""
    may_work = system.graph.log_p[system.graph.log_q > -np.inf]
    failure = np.exp(may_work).sum() / max(len(may_work), 1)
    widest = max(_EXACT_WIDTH, _MOST_FAILURES / max(failure, 1 / SLOTS / 2 * _MOST_FAILURES))
    return int(widest), _PATIENCE + _PATIENCE_AN_ITEM * system.items

"""Exact counts on narrow graphs: a sweep or a tree, with Python's integers as weights."""

import math
import time
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpurel.errors import TooWideError
from gpurel.graphs.frontier_order import Order, narrow_order
from gpurel.graphs.graph import Graph, plain_graph
from gpurel.machine.memory import usable_bytes
from gpurel.problem.reduction.pipeline import Reduction, Rules, reduce
from gpurel.problem.reduction.steps import FREE, PARALLEL, SERIES
from gpurel.problem.system import System
from gpurel.runs.run import Run
from gpurel.solving.engines.sweep.frontier import CUT, States, advance, sweep_steps
from gpurel.solving.methods.answer import Quantity
from gpurel.solving.methods.catalog import Need, advice
from gpurel.solving.methods.elimination.elimination import KEEP_ALL, Elimination
from gpurel.solving.methods.exact.sweep import SURE_WIDTH, require_narrow, too_many_states
from gpurel.solving.methods.question import Question

_MOST_BYTES = 1 << 31
_MOST_PAIRS = 3_000_000
_STATES_A_PAIR = 5  # states of a sweep take as long as one pair that a tree predicts
_STEP_STATES = 300  # a step in Python takes as long as this many states
_STATE_BITS = 1500  # an integer this long takes as long to add as a state does to handle


class IntegerSweep(NamedTuple):
    """Sums weight^(surviving edges) over the connected spanning subgraphs of a connected graph."""

    reduction: Reduction
    order: Order | None

    @staticmethod
    def of(graph: Graph) -> "IntegerSweep":
        """Reduce the graph and order what is left."""
        reduction = reduce(System.all_terminal(plain_graph(graph.vertices, graph.ends)), Rules())
        return IntegerSweep(
            reduction, narrow_order(reduction.plain) if reduction.plain.edges else None
        )

    def cost(self, weight_bits: int) -> float:
        """Predict the time, in states of a sweep with floats."""
        edges = self.reduction.before.edges
        length = 1 + edges * weight_bits / _STATE_BITS
        if self.order is None:
            return edges * length
        if self.order.width.max() > SURE_WIDTH:
            shape = self._elimination().shape
            return _STATES_A_PAIR * shape.pairs * length**1.5 if shape else math.inf
        swept = self.reduction.plain.edges * _STEP_STATES + 5 * self.order.cost.sum() * length
        return float(swept + edges * length)

    def total(self, run: Run, weight: int) -> int | None:
        """Return the sum, or None if the run is stopped first."""
        failed, survived = [1] * self.reduction.before.edges, [weight] * self.reduction.before.edges
        factor = 1
        for kind, kept, dropped in self.reduction.steps.moves.tolist():
            p1, q1, p2, q2 = failed[kept], survived[kept], failed[dropped], survived[dropped]
            if kind == PARALLEL:
                failed[kept], survived[kept] = p1 * p2, p1 * q2 + q1 * (p2 + q2)
            elif kind == SERIES:
                failed[kept], survived[kept] = p1 * q2 + q1 * p2, q1 * q2
            else:
                factor *= q1 + p1 * (kind == FREE)
            failed[dropped] = survived[dropped] = 0
            if factor.bit_length() + survived[kept].bit_length() > 10**5 and run.stopped:
                return None
        if self.order is None:
            return factor
        factors = list(zip(failed, survived, strict=True))
        is_wide = self.order.width.max() > SURE_WIDTH
        swept = self._on_tree(run, factors) if is_wide else None
        if swept is None and not (is_wide and run.stopped):
            swept = self._sweep(run, self.order, factors)
        return None if swept is None else factor * swept

    def by_size(self, run: Run) -> list[int] | None:
        """Count by number of edges. The counts are the digits of the sum in a large base."""
        edges = self.reduction.before.edges
        length = edges // 8 + 1
        total = self.total(run, 1 << 8 * length)
        if total is None:
            return None
        digits = total.to_bytes(length * (edges + 1), "little")
        places = range(0, len(digits), length)
        return [int.from_bytes(digits[at : at + length], "little") for at in places]

    def _elimination(self) -> Elimination:
        return Elimination(
            Question(System.all_terminal(self.reduction.core()), Quantity.RELIABILITY)
        )

    def _on_tree(self, run: Run, factors: list[tuple[int, int]]) -> int | None:
        """Sum on a tree, which can be narrow where no frontier is. Return None if it is not."""
        elimination = self._elimination()
        if elimination.shape is None or elimination.shape.pairs > 100 * _MOST_PAIRS:
            return None
        joined = elimination.joined(KEEP_ALL, _MOST_PAIRS, _MOST_BYTES, np.zeros(1, np.uint8))
        if joined is None:
            return None
        record, columns = joined[0], self.reduction.plain.columns[elimination.leaves.item]
        weight = np.zeros(record.state_start[-1], object)
        weight[0] = 1
        for states, column in zip(record.own_states, columns, strict=True):
            weight[states] = factors[column]
        for start, stop in pairwise(record.pair_start[len(columns) + 1 :]):
            first, second, target = record.pairs[3 * start : 3 * stop].reshape(-1, 3).T
            np.add.at(weight, target, weight[first] * weight[second])
            weight[first[first > 0]] = weight[second[second > 0]] = 0  # no table is joined twice
            if run.stopped:
                return None
        last = record.state_start[record.last_table] + record.is_parted.argmin(axis=1)
        return int(math.prod(weight[last]))

    def _sweep(self, run: Run, order: Order, factors: list[tuple[int, int]]) -> int | None:
        blocks = self.reduction.plain
        require_narrow(blocks, order)
        edges, steps = sweep_steps(blocks, order, np.ones(len(order.cost), bool))
        states = States.for_width(order.width.max())
        weights = np.ones(1, object)
        start = time.monotonic()
        columns = blocks.columns[edges].tolist()
        state_bytes = 3 * (40 + sum(sum(factors[column]).bit_length() for column in columns) // 8)
        room = min(_MOST_BYTES, usable_bytes() // 2)
        for number, (column, step) in enumerate(zip(columns, steps, strict=True)):
            total = advance(states, number & 1, len(weights), step)
            if total < 0:
                raise too_many_states()
            if total * state_bytes > room:
                raise TooWideError(
                    "the exact counts of this network do not fit in memory; "
                    + advice("exact", Need.COUNT_BY_SIZE)
                )
            after = np.zeros(total, object)
            for holds, factor in enumerate(factors[column]):
                targets = states.moves[holds, : len(weights)]
                linked = targets != CUT
                shift = (factor & -factor).bit_length() - 1  # a shift is cheaper than a product
                odd = factor >> shift
                moved = weights[linked] if odd == 1 else weights[linked] * odd
                np.add.at(after, targets[linked], moved << shift if shift else moved)
            weights = after
            run.dispatcher.forecast.extrapolate(time.monotonic() - start, (number + 1) / len(steps))
            if run.stopped:
                return None
        return int(weights[0])

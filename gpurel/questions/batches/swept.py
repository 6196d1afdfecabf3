"""The rows of a narrow network: its states are found once, and each row runs through them."""

import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpurel.graphs.graph import digest
from gpurel.native import hazard, wide
from gpurel.native.arrays import Array
from gpurel.problem.reduction.units import find_units
from gpurel.problem.system import System
from gpurel.questions.batches.answers import Answers
from gpurel.questions.batches.questions import Rows
from gpurel.questions.batches.share import Share, share_out
from gpurel.runs.run import Run
from gpurel.sampler.protocol import Outcome, Stop
from gpurel.solving.engines.sweep.circuit import Circuit, circuit_of, evaluate
from gpurel.solving.methods.answer import Quantity
from gpurel.solving.methods.exact.analysis import in_sweep_order
from gpurel.solving.methods.exact.sweep import SWEEP_BUDGET

_LANES = 32
_MOST_SCRATCH = 1 << 23  # nodes times lanes
_PIECE_STEPS = 1 << 24  # nodes times rows, between two looks at the flag
_PIECE_VALUES = 1 << 16  # items times rows, so that they stay in the cache
LEAST_PLAIN = 1e-250  # a U or an R below this may have lost terms in doubles


@dataclass(frozen=True, eq=False)
class _Table:
    circuit: Circuit
    system: System  # whose items the circuit asks about

    @cached_property
    def fingerprint(self) -> str:
        return digest(*self.circuit, self.system.columns, self.system.log_p, self.system.log_q)


def sweep_rows(run: Run, rows: Rows, answers: Answers) -> bool:
    """Answer every row exactly, if the network is narrow. Return whether it is."""
    table = run.dispatcher.long_step(lambda stop: _table_of(rows.template.system, stop))
    if table is not None:
        job = _Sweeping(table, rows, np.arange(len(rows)), answers.slopes is not None)
        share_out(run, job, answers)
    return table is not None


def _table_of(system: System, stop: Stop) -> _Table | None:
    if system.directed or system.graph.edges > SWEEP_BUDGET / 10:
        return None
    system, too_wide = in_sweep_order(system, SWEEP_BUDGET, pruned=True)
    if too_wide.size:
        return None
    wiring, units, count = find_units(system, tied=True, pruned=True)
    if system.weight[units.is_found == 0].any():
        return None
    circuit = circuit_of(wiring, units, count, int(SWEEP_BUDGET), stop.flag)
    return circuit and _Table(circuit, system)


@dataclass(frozen=True)
class _Sweeping(Share):
    table: _Table
    questions: Rows

    @property
    def size(self) -> int:
        return len(self.table.circuit.item) + self.questions.links

    def outcome(self, first: int, last: int, stop: Stop) -> Outcome:
        start, rows = time.monotonic(), self.for_range(first, last).questions
        found = Answers.unknown(rows, self.with_gradient)
        step = min(_PIECE_STEPS // self.size, _PIECE_VALUES // (rows.links + 1)) + 1
        step += -step % _LANES * (step > _LANES)
        for begin in range(0, len(rows), step):
            if not stop:
                piece = slice(begin, begin + step)
                self._answer(rows.only(piece), found, piece)
        found.records["is_done"] = True
        found.mark_exact(start)
        return Outcome(rows=found)

    def _answer(self, rows: Rows, found: Answers, piece: slice) -> None:
        system = self.table.system
        is_link = (system.columns >= 0) & (system.columns < rows.links)
        columns = system.columns[is_link]
        chances = np.empty((2, len(rows), system.items))
        chances[:, :, ~is_link] = np.exp([system.log_p, system.log_q])[:, None, ~is_link]
        chances[:, :, is_link] = np.array(rows.chances())[:, :, columns]

        fates, slopes = self._evaluated(chances)
        logs, is_of_r = hazard.logs(fates), rows.template.quantity is Quantity.RELIABILITY
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            slopes /= fates[int(is_of_r), :, None]
            if (tiny := np.flatnonzero(fates.min(axis=0) < LEAST_PLAIN)).size:
                again = self._evaluated(wide.from_logs(hazard.logs(chances[:, tiny])))
                logs[:, tiny], log_slopes = map(wide.to_logs, again)
                slopes[tiny] = np.exp(log_slopes - logs[int(is_of_r), tiny, None])
            other, own = logs if is_of_r else logs[::-1]
            value = np.where(other < -math.log(2), np.log1p(-np.exp(other)), own) + 0.0
        found.records["logs"][piece] = value[:, None]
        if found.slopes is not None:
            found.slopes[:, piece] = np.where(value > -np.inf, 0, np.nan)[:, None]
            found.slopes[0, piece][:, columns] += slopes[:, is_link] * (-1 if is_of_r else 1)

    def _evaluated(self, chances: Array) -> tuple[Array, Array]:
        """From (2, rows, items), find U and R as (2, rows), and any slopes as (rows, items)."""
        circuit, (_, rows, items), kind = self.table.circuit, chances.shape, chances.dtype
        lanes = min(_LANES, rows, _MOST_SCRATCH // len(circuit.item))
        blocks, zero = -(-rows // lanes), wide.ZERO if kind.kind == "c" else 0
        whole = np.pad(chances, ((0, 0), (0, -rows % lanes), (0, 0)), "edge")
        whole = whole.reshape(2, blocks, lanes, items).transpose(1, 0, 3, 2).copy()
        fates = np.empty((blocks, 2, lanes), kind)
        slopes = np.full((blocks * self.with_gradient, items, lanes), zero, kind)
        evaluate(circuit, whole, np.empty((2, len(circuit.item), lanes), kind), fates, slopes)
        slopes = slopes.transpose(0, 2, 1).reshape(blocks * lanes, items * self.with_gradient)
        return fates.transpose(1, 0, 2).reshape(2, -1)[:, :rows], slopes[:rows]

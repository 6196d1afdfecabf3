"""Samples of coarsening as a job for the scheduler, and their sums."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpurel.graphs.graph import adjacency, digest
from gpurel.native.arrays import Array
from gpurel.native.lanes import BUNDLE
from gpurel.native.wide import from_logs
from gpurel.problem.reduction.units import Wiring
from gpurel.problem.system import System
from gpurel.runs.jobs import SampleJob
from gpurel.runs.stage import Tally
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.numba.philox import round_keys
from gpurel.sampler.protocol import GROUP, Stop
from gpurel.sampler.stream import thresholds
from gpurel.solving.engines.sweep.unit_tree import numbers_for
from gpurel.solving.methods.coarsening.bundle import (
    TOO_WIDE,
    Limits,
    Wanted,
    Workspace,
    find_main_parts,
    solve_samples,
)
from gpurel.solving.methods.coarsening.quotient import EdgeLists
from gpurel.solving.statistics.betting import Moments

UNIT_BITS = 200  # sums are integers, in units of 2^-200 of their scale
MAGNITUDE = 20  # a pilot sorts its log losses into bins this wide, to find their scale
LOG_PILOT_RANGE = 100  # and clips those that pass the scale by more than this

_HIGHEST_MAGNITUDE = 40  # those bins are counted downwards from this
_MAGNITUDES_AN_ITEM = 40  # no float is below e^(-40 MAGNITUDE)
_ANCHORS = 4
_OVERHEAD = 1000  # steps for each sample, of what Python does for its bundle
_NOTICEABLE = 0.002  # a pilot has no use for an item with less than this share of a bundle's loss
# What is wanted, as the layout of a table spells it. Checkpoints know a table by its layout.
_SIGNATURE = (
    "Task(summed={summed!r}, outages={outages!r}, benefits={benefits!r}, direct={direct!r}, "
    "most_states={most_states!r}, log_scale={log_scale!r}, log_outage_scale={log_outage_scale!r})"
)


class EntrySums(NamedTuple):
    """The names of the sums that are kept for each vertex, or for each item."""

    values: str
    squares: str


OUTAGES = EntrySums("vertex losses", "vertex squares")
BENEFITS = EntrySums("item losses", "item squares")


class Coarsener:
    """Makes the jobs for one system in search order, at any probabilities."""

    def __init__(self, system: System) -> None:
        graph, wiring = system.graph, Wiring.of(system)
        links = adjacency(graph.vertices, graph.ends)
        lists = links.start, links.edge, links.neighbor, wiring.exposure_start, wiring.exposure
        self.system, self.numbers = system, numbers_for(system)
        self.arrays = *(each.astype(np.uint32) for each in lists), wiring.owner, wiring.weight
        self.fingerprint = system.fingerprint()
        # A vertex of high degree in each section of the search order, so that they lie apart.
        degree = np.diff(links.start)
        sections = np.array_split(np.arange(graph.vertices), min(_ANCHORS, graph.vertices))
        best = [each[degree[each] == degree[each].max()] for each in sections]
        anchors = np.array([each[len(each) // 2] for each in best])
        self.anchors = anchors[np.argsort(-degree[anchors], kind="stable")]

    def job(self, log_p: Array, log_doubt: Array, wanted: Wanted, bounded: bool) -> "CoarseJob":
        """Items fail with probability p, and are doubtful with a probability that is no less.

        If `bounded`, the wanted's scales are sure bounds on a sample.
        """
        log_given = second_step(log_p, log_doubt)
        with np.errstate(divide="ignore"):
            doubt = thresholds(log_doubt, np.log(-np.expm1(log_doubt)))
            chances = from_logs(np.stack([log_given, np.log(-np.expm1(log_given))], axis=1))
        lists = EdgeLists(*self.arrays, chances)  # type: ignore[call-arg]
        rough = log_given.astype(np.float32), log_doubt.astype(np.float32)
        layout = digest(self.fingerprint, *rough, _SIGNATURE.format_map(wanted._asdict()), bounded)
        return CoarseJob(
            CoarseTable(lists, doubt, self.anchors, wanted, bounded, layout, self.numbers)
        )


def second_step(log_p: Array, log_doubt: Array) -> Array:
    """ln of the chance that an item fails, given that it is doubtful."""
    logs: Array = np.minimum(log_p - np.where(log_p > -np.inf, log_doubt, 0), 0)
    return logs


@dataclass(frozen=True, eq=False)
class CoarseTable:
    """All that a worker needs to draw and solve samples."""

    lists: EdgeLists
    thresholds: Array  # (items,) uint64: of being doubtful
    anchors: Array
    wanted: Wanted
    bounded: bool
    layout: str  # a fingerprint without the last bits of the probabilities
    numbers: type  # in which the outages of a sample are found

    @cached_property
    def fingerprint(self) -> str:
        """A digest that is equal for tables that give the same sums."""
        return digest(self.layout, self.lists.chances, self.lists.weight, self.thresholds)


@dataclass(frozen=True)
class CoarseJob(SampleJob):
    """Sums each sample's loss and its square, and the same for outages and benefits if asked."""

    table: CoarseTable
    key: int = 0

    @property
    def size(self) -> int:
        """A sample takes some ten times as long for each item as a chain does."""
        return 10 * len(self.table.thresholds)

    @property
    def lengths(self) -> dict[str, int]:
        """The most entries that each of its totals can have."""
        vertices, items = len(self.table.lists.weight), len(self.table.thresholds)
        return {
            **dict.fromkeys(("loss", "squares", "wide", "work"), 1),
            **dict.fromkeys(OUTAGES, vertices),
            **dict.fromkeys(BENEFITS, items),
            "magnitudes": _HIGHEST_MAGNITUDE + _MAGNITUDES_AN_ITEM * (items + 1),
        }

    def compute(self, first: int, last: int, stop: Stop) -> Totals:
        """Draw samples first to last - 1. Each bundle is rounded alone, so ranges do not matter."""
        table, wanted = self.table, self.table.wanted
        space = Workspace.with_room_for(table.lists, wanted.most_states, table.numbers)
        sums, magnitudes = Counter[str](), list[int]()
        lengths = len(table.lists.weight) * wanted.outages, len(table.thresholds) * wanted.benefits
        totals = [np.zeros((2, length), object) for length in lengths]
        for bundle in range(first - first % BUNDLE, last, BUNDLE):
            if stop:
                break
            entries = [np.zeros((2, length)) for length in lengths]
            lanes = max(first - bundle, 0), min(last - bundle, BUNDLE)
            log_losses, work = self.bundle(space, bundle, lanes, entries, stop)
            of_loss = self._loss_sums(log_losses)
            sums.update(of_loss, work=work)
            if not table.bounded and (solved := log_losses[np.isfinite(log_losses)]).size:
                magnitudes.append(_HIGHEST_MAGNITUDE - math.ceil(solved.max() / MAGNITUDE))
            least = 0 if table.bounded else _NOTICEABLE * of_loss["loss"] / 2**UNIT_BITS
            for total, entry in zip(totals, entries, strict=True):
                touched = np.flatnonzero(entry[0] > least)
                total[:, touched] += _whole_units(entry[:, touched])
        arrays = dict(zip((*OUTAGES, *BENEFITS), (*totals[0], *totals[1]), strict=True))
        return Totals({**sums, **arrays, "magnitudes": np.bincount(np.array(magnitudes, int))})

    def bundle(
        self, space: Workspace, first: int, lanes: tuple[int, int], entries: list[Array], stop: Stop
    ) -> tuple[Array, int]:
        """The log losses in these lanes of the bundle that starts at `first`, and their work."""
        table, lists = self.table, self.table.lists
        place = round_keys(self.key), first // GROUP, table.wanted.outages
        find_main_parts(lists, table.thresholds, table.anchors, space.bits, place)
        log_losses = np.zeros(BUNDLE)
        limits = Limits(*lanes, float(lists.weight.sum()), math.exp(self._log_most))
        results = log_losses, entries[0], entries[1]
        drawing = len(table.thresholds) + _OVERHEAD
        work = solve_samples(lists, space, table.wanted, limits, results, stop.flag)
        return log_losses[slice(*lanes)], work + drawing * (lanes[1] - lanes[0])

    @property
    def _log_most(self) -> float:
        """A bound is wrong with a small, counted risk. Clipping keeps the interval's premise."""
        return 0 if self.table.bounded else LOG_PILOT_RANGE

    def _loss_sums(self, log_losses: Array) -> dict[str, int]:
        solved = log_losses[np.isfinite(log_losses)]
        shares = np.exp(np.minimum(solved - self.table.wanted.log_scale, self._log_most))
        loss, squares = _whole_units(np.array([shares.sum(), (shares**2).sum()]))
        return {"loss": loss, "squares": squares, "wide": int(np.sum(log_losses == TOO_WIDE))}


def _whole_units(sums: Array) -> Array:
    """Round sums up to Python's integers, in units of 2^-UNIT_BITS."""
    return np.asarray(np.frompyfunc(int, 1, 1)(np.ceil(np.ldexp(sums, UNIT_BITS))))


def _whole(tally: Tally) -> int:
    return tally.chains << UNIT_BITS


def _mean(tally: Tally, total: int) -> float:
    """The mean of a sum, without what rounding up may have added: that is no loss."""
    return max(total - tally.chains, 0) / _whole(tally)


def loss_moments(tally: Tally) -> Moments:
    """Return the moments of the loss, as a multiple of its scale."""
    loss, squares, wide = map(tally.totals.number, ("loss", "squares", "wide"))
    mean, square = np.array(_mean(tally, loss)), np.array(squares / _whole(tally))
    return Moments(tally.chains, mean, square, wide / tally.chains)


def entry_moments(tally: Tally, names: EntrySums, length: int) -> Moments:
    """Return the moments of each outage or of each benefit, as multiples of their scale."""
    mean, square = np.zeros((2, length))
    values, squares = (tally.totals.integers(name, length) for name in names)
    for entry in np.flatnonzero(values).tolist():
        mean[entry] = _mean(tally, int(values[entry]))
        square[entry] = int(squares[entry]) / _whole(tally)
    return Moments(tally.chains, mean, square, tally.totals.number("wide") / tally.chains)


def log_top_magnitude(tally: Tally) -> float | None:
    """Return the upper end of the bin of a pilot's greatest log loss, if it saw any loss."""
    seen = np.flatnonzero(tally.totals.integers("magnitudes"))
    return float(MAGNITUDE * (_HIGHEST_MAGNITUDE - seen[0])) if seen.size else None

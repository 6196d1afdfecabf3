"""Searching samples for their bridges.

A chain is a function of its key and its number, so the CPU makes the few that are searched. The
counts are then the same, whichever backend runs the others.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gpurel.graphs.graph import Graph, digest
from gpurel.graphs.sample_bridges import bridge_counts
from gpurel.runs.jobs import SampleJob
from gpurel.sampler.jobs.job import Job, Source
from gpurel.sampler.jobs.statistics import PACKED, ROW_SCORES, SCORE
from gpurel.sampler.jobs.table import ArcTable
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.protocol import ALIGNMENT, Outcome, Stop
from gpurel.sampler.selection import cpu_backend

LEAST_SEARCHED = 4096

_STEPS_AN_EDGE, _STEPS_AN_ARC = 12, 80  # a digraph's search builds dominator trees
_LINKS_AT_ONCE = 1 << 24  # of all the samples that are kept at a time
_GROWTH = 4  # times the square root of a run's samples
_MOST_STEPS = 1e10  # about ten seconds of one core


@dataclass(frozen=True, eq=False)
class SearchTable:
    """The table of the chains, and the graph whose edges their columns stand for."""

    chains: ArcTable
    graph: Graph

    @cached_property
    def fingerprint(self) -> str:
        """Equal for tables that give the same counts."""
        return digest(self.chains.fingerprint, self.graph.ends, self.graph.columns)

    @property
    def layout(self) -> str:
        """That of the chains."""
        return self.chains.layout


@dataclass(frozen=True)
class BridgeSearch(SampleJob):
    """For each row of probabilities, it sums the chains' scores and counts each link's bridges."""

    table: SearchTable
    source: Source
    key: int = 0

    @staticmethod
    def of(job: Job, graph: Graph) -> "BridgeSearch":
        """Return the search of a job's samples of this graph, whose root is vertex 0."""
        return BridgeSearch(SearchTable(job.table, graph), job.source)

    @property
    def size(self) -> int:
        """About how many steps a sample and its search take at the least."""
        steps = _STEPS_AN_ARC if self.table.chains.directed else _STEPS_AN_EDGE
        return steps * (self.table.graph.edges + 1)

    @property
    def lengths(self) -> dict[str, int]:
        """The length of each of its totals."""
        rows = max(len(self.source.scenarios.worth), 1)
        return {"row_scores": rows, "bridges": rows * self.table.chains.columns}

    def share_of(self, samples: int) -> int:
        """Return how many to search of a run's samples.

        A GPU draws thousands while a core searches one, so the number grows slowly, up to a cap.
        """
        grown = min(_GROWTH * math.isqrt(samples), int(_MOST_STEPS / self.size))
        return min(samples, max(grown, LEAST_SEARCHED))

    def for_range(self, first: int, last: int) -> Self:
        """Return the job with only the rows that these chains need."""
        return replace(self, source=self._chains.for_range(first, last).source)

    def compute(self, first: int, last: int, stop: Stop) -> Totals:
        """Make samples first to last - 1, and search them."""
        job, graph, scenarios = self._chains, self.table.graph, self.source.scenarios
        spans = scenarios.spans(first, last).tolist() if self.source.varies else [(first, last)]
        scores = np.zeros(scenarios.first_number + len(spans), np.int64)
        bridges = np.zeros((len(scores), job.table.columns), np.int64)
        step = max(_LINKS_AT_ONCE // (graph.edges + 1) // ALIGNMENT, 1) * ALIGNMENT
        for row, (begin, end) in enumerate(spans, scenarios.first_number):
            for start in range(begin, end, step):
                made = cpu_backend("numba").run(job, start, min(start + step, end), stop)
                if stop:
                    return Totals()
                scores[row] += made.totals.number("score") + made.totals.number("row_scores")
                counts = bridge_counts(graph, job.table.directed, made.rows, stop.flag)
                bridges[row, graph.columns] += counts
        return Totals({"row_scores": scores, "bridges": bridges.ravel()})

    def outcome(self, first: int, last: int, stop: Stop) -> Outcome:
        """Return their totals. A result names only the backends of the chains that it counts."""
        return Outcome(self.compute(first, last, stop))

    @property
    def _chains(self) -> Job:
        score = ROW_SCORES if self.source.varies else SCORE
        return Job(self.table.chains, self.source, (score, PACKED), self.key)

"""The paper's Algorithm 2, corrected: from N_(m-1) down to N_t, one ratio at a time.

Each step samples at the tilt that the last ratio suggests, where its two sizes are about equally
likely. Given how many samples have either size, the number with the smaller one is binomial, which
gives each ratio an exact interval.
"""

import math

from gpurel.errors import InputError
from gpurel.graphs.graph import Graph
from gpurel.native import hazard
from gpurel.runs.run import Run
from gpurel.runs.stage import Tally
from gpurel.solving.methods.answer import Answer, Interval
from gpurel.solving.methods.catalog import Need
from gpurel.solving.methods.popping.sizes import Tilted, hits_of, unknown_count
from gpurel.solving.statistics.intervals import (
    PLANNING_ALPHA,
    clopper_pearson,
    least_count,
    plausible_counts,
)

ANSWERS = frozenset({Need.COUNT, Need.COUNT_BY_SIZE})  # it has no solver: see planning/counts.py


def by_ladder(run: Run, graph: Graph, sizes: list[int], non_bridges: int) -> dict[int, Answer]:
    """Estimate the counts of these sizes, which ascend and are below m - 1. They hold jointly."""
    options, steps = run.options, range(graph.edges - 2, sizes[0] - 1, -1)
    alpha = (1 - options.confidence_level) / len(steps)
    rtol = math.expm1(math.log1p(options.rtol) / len(steps))
    answers = {size: unknown_count(graph, size, "ladder") for size in sizes}
    tilt = math.log(non_bridges)  # N_(m-1) / N_m
    count, chains = Interval(tilt, tilt, tilt), 0
    for size in steps:
        tilted = Tilted(run, graph, tilt)
        pilot = None if options.chains else tilted.pilot(f"ladder {size}", (size, size + 1))
        if run.stopped:
            break
        planned = options.chains if pilot is None else _plan(pilot, size, alpha, rtol)
        assert planned is not None
        run.progress.expect(planned * (size - sizes[0] + 1))
        tally = tilted.tally(f"ladder {size}", planned)
        if tally.chains < planned:
            break
        if 0 in _pair(tally, size):
            raise InputError(
                f"{tally.chains:,} chains gave no sample with {size} or none with {size + 1} "
                "edges, so the ladder cannot go on; ask for more chains"
            )
        ratio = _odds(*_pair(tally, size), alpha).times(tilted.tilt)
        count = Interval(*(a + b for a, b in zip(count, ratio, strict=True)))
        chains += tally.chains
        # The pilot's ratio does not change when a checkpoint is extended.
        tilt = _odds(*_pair(pilot or tally, size), alpha).value + tilted.tilt
        if size in answers:
            met = options.chains is not None or count.within(options.rtol)
            answers[size] = Answer(count, "ladder", chains, met)
    return answers


def _pair(tally: Tally, size: int) -> tuple[int, int]:
    return hits_of(tally, size), hits_of(tally, size + 1)


def _odds(smaller: float, larger: float, alpha: float) -> Interval:
    total = smaller + larger
    shares = (smaller / total, *clopper_pearson(smaller, total, alpha))
    return Interval(*(hazard.log(share) - hazard.log(1 - share) for share in shares))


def _plan(pilot: Tally, size: int, alpha: float, rtol: float) -> int:
    shares = [clopper_pearson(hits, pilot.chains, PLANNING_ALPHA)[0] for hits in _pair(pilot, size)]

    def enough(chains: int) -> bool:
        smaller, larger = (plausible_counts(share * chains)[0] for share in shares)
        return min(smaller, larger) > 0 and _odds(smaller, larger, alpha).within(rtol)

    return least_count(enough, pilot.chains)

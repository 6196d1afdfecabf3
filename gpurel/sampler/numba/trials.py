"""Direct trials: crude Monte Carlo, a bundle of trials in a vector."""

from gpurel.native.arrays import Array
from gpurel.native.compiling import inner, kernel
from gpurel.native.lanes import BUNDLE, load, raised, store
from gpurel.sampler.jobs.job import Job
from gpurel.sampler.jobs.table import Arcs, Stakes
from gpurel.sampler.numba.bernoulli import Drawn, draw
from gpurel.sampler.numba.bitarrays import expose, mark_wanted, spread
from gpurel.sampler.numba.philox import round_keys
from gpurel.sampler.numba.statistics import Counters, TrialScratch, count_served
from gpurel.sampler.protocol import GROUP, Stop


def run(job: Job, first: int, last: int, counters: Counters, stop: Stop) -> None:
    """Count trials first to last - 1."""
    table = job.table
    drawn, scratch = Drawn.with_room_for(len(table.arcs.plain)), TrialScratch.of(table.vertices)
    trials = round_keys(job.key), first, last
    loop(table.arcs, table.stakes, drawn, scratch, trials, counters, stop.flag)


@kernel
def loop(
    arcs: Arcs,
    stakes: Stakes,
    drawn: Drawn,
    scratch: TrialScratch,
    trials: tuple[Array, int, int],
    counters: Counters,
    stop: Array,
) -> None:
    """Draw, search and count each bundle."""
    keys, first, last = trials
    for bundle in range(first - first % BUNDLE, last, BUNDLE):
        if raised(stop):
            break
        mark_wanted(drawn.wanted, max(first - bundle, 0), min(last - bundle, BUNDLE))
        draw(arcs.plain, drawn, keys, bundle // GROUP, True)
        find_served(arcs, stakes, drawn, scratch.reached, scratch.is_new)
        count_served(stakes.weight, scratch.reached, scratch.lost, counters)


@inner
def find_served(arcs: Arcs, stakes: Stakes, drawn: Drawn, reached: Array, is_new: Array) -> None:
    """From a draw of every item, find the vertices that reach the root."""
    if len(stakes.exposure):
        expose(stakes.exposure_start, stakes.exposure, drawn.alive, drawn.alive)
    for v in range(len(is_new)):
        store(reached, v, ~load(drawn.wanted, 0))  # unwanted trials count as reached
    store(reached, 0, -1)
    is_new[0] = 1
    spread((arcs.in_start, arcs.in_arc, arcs.in_tail), drawn.alive, reached, is_new)

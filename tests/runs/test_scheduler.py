import os
import random
from itertools import islice

import pytest

from gpurel.backends.protocol import Outcome, Output
from gpurel.runs.jobs import Finished
from gpurel.runs.local import usable_cores
from gpurel.runs.scheduler import Scheduler
from tests import graphs
from tests.jobs import job_for


class ShuffledWorkers:
    """Finishes a range, any range, each time that the scheduler looks."""

    range_seconds, range_bytes = 1.0, 1 << 23

    def __init__(self, stuck=False):
        self.running, self.submitted, self.stuck = [], 0, stuck
        self._random = random.Random(1)

    def slots(self):
        return 4

    def submit(self, job, first, last, stop, done):
        self.submitted, self.stop = self.submitted + 1, stop
        self.running.append(Finished(first, last, Outcome({}), (last - first) * 1e-6))
        if len(self.running) == 4:
            done(self.running.pop(self._random.randrange(self.stuck, 4)))


JOB = job_for(graphs.grid(4), 0.5, Output.SCORE)


def test_ranges_come_in_order_and_settle_at_the_wanted_length():
    workers = ShuffledWorkers()
    ranges = Scheduler(workers).ranges(JOB, 5, 10**12)
    found = list(islice(filter(None, ranges), 200))
    assert [each.first for each in found] == [5] + [each.last for each in found[:-1]]
    assert all(each.last % 512 == 0 for each in found)
    assert found[-1].seconds == pytest.approx(1, rel=0.01)
    ranges.close()
    assert workers.stop


def test_a_stuck_range_does_not_let_others_pile_up():
    workers = ShuffledWorkers(stuck=True)
    assert list(islice(Scheduler(workers).ranges(JOB, 0, 10**12), 3)) == [None] * 3
    assert workers.submitted < 40


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
def test_the_default_number_of_threads_respects_affinity():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert usable_cores() == 1
    finally:
        os.sched_setaffinity(0, cores)

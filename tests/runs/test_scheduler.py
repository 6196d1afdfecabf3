import heapq
import math
import os
import random
from itertools import islice
from types import SimpleNamespace
from typing import NamedTuple

import pytest

from gpurel.errors import BackendError
from gpurel.runs import scheduler
from gpurel.runs.executors import DaskWorkers
from gpurel.runs.jobs import Finished, Lost, Place
from gpurel.runs.local import LocalWorkers, usable_cores
from gpurel.runs.scheduler import MOST_LOSSES, Scheduler
from gpurel.sampler.jobs.statistics import SCORE
from gpurel.sampler.protocol import Outcome
from tests import graphs
from tests.jobs import job_for


class ShuffledWorkers:
    """Finishes a range, any range, each time that the scheduler looks."""

    range_seconds, range_bytes, backlog_seconds = 1.0, 1 << 23, 0

    def __init__(self, stuck=False):
        self.running, self.submitted, self.stuck = [], 0, stuck
        self._random = random.Random(1)

    def places(self, job, chains):
        return [Place("all", 4, 4)]

    def submit(self, place, job, chains, stop, report):
        self.submitted, self.stop = self.submitted + 1, stop
        self.running.append(Finished(chains.start, chains.stop, Outcome(), len(chains) * 1e-6))
        if len(self.running) == 4:
            report(self.running.pop(self._random.randrange(self.stuck, 4)))


class Device(NamedTuple):
    """A model: any number of chains up to a wave takes the same time, and ranges queue up."""

    wave: int
    seconds: float


class ModelWorkers:
    """Devices in virtual time. Like a cluster's, they state their least range only once asked."""

    range_bytes = 1 << 23

    def __init__(self, models, kind):
        self.models, self.now, self.ending = models, 0.0, []
        self.range_seconds, self.backlog_seconds = kind.range_seconds, kind.backlog_seconds
        self.free_at, self.stated = [0.0] * len(models), set()

    def places(self, job, chains):
        least = [m.wave if at in self.stated else 1 for at, m in enumerate(self.models)]
        return [Place(at, 1, 2, chains) for at, chains in enumerate(least)]

    def submit(self, place, job, chains, stop, report):
        model = self.models[place.name]
        seconds = math.ceil(len(chains) / model.wave) * model.seconds
        end = self.free_at[place.name] = max(self.free_at[place.name], self.now) + seconds
        finished = Finished(chains.start, chains.stop, Outcome(), seconds)
        heapq.heappush(self.ending, (end, place.name, finished, report))

    def advance(self):
        self.now, name, finished, report = heapq.heappop(self.ending)
        self.stated.add(name)
        report(finished)


JOB = job_for(graphs.grid(4), 0.5, SCORE)


def test_ranges_come_in_order_and_settle_at_the_wanted_length():
    workers = ShuffledWorkers()
    ranges = Scheduler(workers).ranges(JOB, 5, 10**12)
    found = list(islice(filter(None, ranges), 200))
    assert [each.first for each in found] == [5] + [each.last for each in found[:-1]]
    assert all(each.last % 512 == 0 for each in found)
    assert found[-1].seconds == pytest.approx(1, rel=0.01, abs=0)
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


@pytest.mark.parametrize("kind", [LocalWorkers, DaskWorkers])
@pytest.mark.parametrize("group_seconds", [0.01, 0.1, 0.3, 2])
@pytest.mark.parametrize("others", ["none", "a core", "a slow GPU", "forty cores"])
def test_unequal_workers_are_all_kept_busy(monkeypatch, kind, group_seconds, others):
    monkeypatch.setattr(scheduler, "HEARTBEAT", 0)
    core, slow = Device(1, group_seconds / 200), Device(80 * 32, 3 * group_seconds)
    models = [Device(432 * 32, group_seconds)]
    models += {"none": [], "a core": [core], "a slow GPU": [slow], "forty cores": [core] * 40}[
        others
    ]
    rate = sum(model.wave / model.seconds for model in models)
    seconds = 200 * max(group_seconds, kind.range_seconds)
    workers = ModelWorkers(models, kind)
    for finished in Scheduler(workers).ranges(grid_sized_job(), 0, int(rate * seconds)):
        if finished is None:
            workers.advance()
    assert seconds / workers.now >= 0.85


def test_a_slow_place_with_a_long_wave_soon_finishes_its_first_ranges(monkeypatch):
    """A wave would take 30 s, and fewer chains take less."""

    class Slow(ModelWorkers):
        def places(self, job, chains):
            return [Place(0, 1, 2, 3_000_000)]

    monkeypatch.setattr(scheduler, "HEARTBEAT", 0)
    workers, done = Slow([Device(1, 1e-5)], LocalWorkers), []
    for finished in Scheduler(workers).ranges(grid_sized_job(), 0, 10**9):
        if finished is not None:
            done.append(finished.last)
        elif workers.ending[0][0] > 5:
            break
        else:
            workers.advance()
    assert (len(done) > 4, done[-1] > 0.5 * 5 / 1e-5) == (True, True)


def grid_sized_job():
    return SimpleNamespace(table=object(), size=4000, row_bytes=0, block=1, alignment=512)


@pytest.mark.parametrize("losses", [MOST_LOSSES, MOST_LOSSES + 1])
def test_a_range_that_is_lost_runs_again_up_to_a_limit(losses):
    class Mortal(ShuffledWorkers):
        def submit(self, place, job, chains, stop, report):
            self.submitted += chains.start == 0
            lost = chains.start == 0 and self.submitted <= losses
            ends = chains.start, chains.stop
            report(Lost(*ends) if lost else Finished(*ends, Outcome(), 0.1))

    ranges = filter(None, Scheduler(Mortal()).ranges(JOB, 0, 10**7))
    if losses > MOST_LOSSES:
        with pytest.raises(BackendError, match="lost with its workers"):
            list(ranges)
    else:
        found = list(ranges)
        assert [0, *(each.last for each in found)] == [*(each.first for each in found), 10**7]

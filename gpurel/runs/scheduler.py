"""The one scheduler: it cuts chains into ranges and hands back their outcomes in order."""

import math
from collections.abc import Generator
from queue import Empty, SimpleQueue

from gpurel.backends.protocol import ALIGNMENT, Stop
from gpurel.runs.jobs import Finished, Job, Workers

_FIRST_STEPS = 1 << 21  # the size of a range while the pace is unknown
_GROWTH = 8
_WAITING = 8  # for each slot, finished ranges that may wait for an earlier one
_HEARTBEAT = 0.05
_NOT_WORTH_SHARING = 0.002  # seconds


class Scheduler:
    """Sizes ranges by the pace of earlier ones. Results do not depend on the cuts."""

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self._table: object = None
        self._pace = math.inf  # seconds for each chain on that table
        self._longest = 0

    def ranges(self, job: Job, first: int, last: int) -> Generator[Finished | None, None, None]:
        """Yield the ranges that make up first to last - 1, and None while there is no news.

        Closing the generator stops the ranges in flight.
        """
        if job.table is not self._table:
            self._table, self._pace, self._longest = job.table, math.inf, 0
        news: SimpleQueue[Finished | BaseException | None] = SimpleQueue()
        waiting: dict[int, Finished] = {}
        stop, submitted, running = Stop(), first, 0
        try:
            while first < last:
                slots = self.workers.slots()
                while submitted < last and running < slots and len(waiting) < _WAITING * slots:
                    end = submitted + self._length(job, last - submitted, slots)
                    end = min(last, end + -end % ALIGNMENT)
                    self.workers.submit(job, submitted, end, stop, news.put)
                    submitted, running = end, running + 1
                try:
                    finished = news.get(timeout=_HEARTBEAT)
                except Empty:
                    finished = None
                if finished is None:
                    yield None
                    continue
                if isinstance(finished, BaseException):
                    raise finished
                running -= 1
                waiting[finished.first] = finished
                self._learn(finished)
                while first in waiting:
                    finished = waiting.pop(first)
                    first = finished.last
                    yield finished
        finally:
            stop.set()

    def _learn(self, finished: Finished) -> None:
        length = finished.last - finished.first
        if 2 * length >= self._longest or finished.seconds > self.workers.range_seconds:
            self._pace = max(finished.seconds, 1e-6) / length
        self._longest = max(self._longest, length)

    def _length(self, job: Job, left: int, slots: int) -> int:
        if not self._longest:
            length = _FIRST_STEPS / job.size
        else:
            share = max(left / slots, _NOT_WORTH_SHARING / self._pace)  # so that all end together
            length = min(self.workers.range_seconds / self._pace, _GROWTH * self._longest, share)
        return max(1, int(min(length, self.workers.range_bytes / max(job.row_bytes, 1e-9))))

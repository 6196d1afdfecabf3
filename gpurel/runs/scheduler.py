"""The one scheduler: it cuts chains into ranges and hands back their outcomes in order."""

import math
from collections import Counter, defaultdict
from collections.abc import Generator, Hashable
from dataclasses import dataclass
from queue import Empty, SimpleQueue

from gpurel.errors import BackendError
from gpurel.runs.jobs import AnyJob, Finished, Lost, News, Place, Workers
from gpurel.sampler.protocol import Stop

MOST_LOSSES = 5  # of one range; more suggest that the range is what kills its workers

_FIRST_STEPS = 1 << 21  # the size of a range while the pace is unknown
_GROWTH = 8  # a pace is believed for ranges up to this many times the longest that was timed
_PATIENCE = 1.0  # seconds that a range may be expected to take, in order to fill a place
_SHARE_AT_RISK = 0.25  # or this share of the place's work so far, if that is more
_WAITING = 8  # for each range in flight, finished ones that may wait for an earlier one
_DEEPEST_BACKLOG = 6  # in slots; ranges get short towards the end of a stage
HEARTBEAT = 0.05  # seconds; how often the caller may look at its clock
_NOT_WORTH_SHARING = 0.002  # seconds


@dataclass
class _Pace:
    """What the ranges on one table have shown of one place."""

    seconds: float = math.inf  # for each chain
    longest: int = 0  # range
    busy_seconds: float = 0.0

    def learn(self, finished: Finished, wanted_seconds: float) -> None:
        length = finished.last - finished.first
        # A short, quick range shows mostly its overhead.
        if 2 * length >= self.longest or finished.seconds > wanted_seconds:
            self.seconds = max(finished.seconds, 1e-6) / length
        self.longest = max(self.longest, length)
        self.busy_seconds += finished.seconds

    def least(self, place: Place) -> int:
        """A stopped range is lost, so a place is filled only as far as the run can wait for."""
        patience = max(_PATIENCE, _SHARE_AT_RISK * self.busy_seconds)
        return min(place.least, max(int(patience / self.seconds), self.longest))


class _Ranges:
    """Each chain of a stage is unassigned, running, waiting for earlier ones, or handed back."""

    def __init__(self, first: int, last: int) -> None:
        self.next = first  # to be handed back
        self.unassigned = [range(first, last)]  # ascending; only the last was never tried
        self.running: defaultdict[Hashable, dict[int, range]] = defaultdict(dict)  # by place
        self.waiting: dict[int, Finished] = {}
        self._places: dict[int, Hashable] = {}  # of the running ranges, by their first chain
        self._losses: Counter[int] = Counter()

    @property
    def left(self) -> int:
        return sum(map(len, self.unassigned))

    def assign(self, place: Place, length: int, alignment: int) -> range:
        whole = self.unassigned[0]
        end = whole.start + length
        chains = range(whole.start, min(whole.stop, end + -end % alignment))
        self.unassigned[:1] = filter(None, [range(chains.stop, whole.stop)])
        self.running[place.name][chains.start] = chains
        self._places[chains.start] = place.name
        return chains

    def end(self, news: Finished | Lost) -> Hashable:
        """Take a range off its place, and return that place."""
        place = self._places.pop(news.first)
        chains = self.running[place].pop(news.first)
        if isinstance(news, Finished):
            self.waiting[news.first] = news
            return place
        self._losses[news.first] += news.is_suspect
        if self._losses[news.first] > MOST_LOSSES:
            raise BackendError(
                f"one range of chains was lost with its workers {MOST_LOSSES + 1} times; "
                "they may be running out of memory"
            )
        self.unassigned = sorted([*self.unassigned, chains], key=lambda each: each.start)
        return place


class Scheduler:
    """Sizes each place's ranges by the pace of its earlier ones. No cut changes a result."""

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self._table: object = None
        self._paces: defaultdict[Hashable, _Pace] = defaultdict(_Pace)

    def ranges(self, job: AnyJob, first: int, last: int) -> Generator[Finished | None, None, None]:
        """Yield the ranges that make up first to last - 1, and None while there is no news.

        Closing the generator stops the ranges in flight.
        """
        if job.table is not self._table:
            self._table = job.table
            self._paces.clear()
        inbox: SimpleQueue[News] = SimpleQueue()
        ranges, stop = _Ranges(first, last), Stop()
        try:
            while ranges.next < last:
                for place, chains in self._assignments(job, ranges):
                    self.workers.submit(place, job, chains, stop, inbox.put)
                try:
                    news = inbox.get(timeout=HEARTBEAT)
                except Empty:
                    news = None
                if isinstance(news, BaseException):
                    raise news
                if news is not None:
                    pace = self._paces[ranges.end(news)]
                    if isinstance(news, Finished):
                        pace.learn(news, self.workers.range_seconds)
                if ranges.next not in ranges.waiting:
                    yield None
                while ranges.next in ranges.waiting:
                    finished = ranges.waiting.pop(ranges.next)
                    ranges.next = finished.last
                    yield finished
        finally:
            stop.set()

    def _assignments(self, job: AnyJob, ranges: _Ranges) -> list[tuple[Place, range]]:
        """New ranges for the places that have room, dealt in turns."""
        places = self.workers.places(job, ranges.left)
        in_flight = sum(max(place.slots, len(ranges.running[place.name])) for place in places)
        crowded = len(ranges.waiting) >= _WAITING * in_flight
        seconds = self._range_seconds(places, job.alignment)
        rate = sum(place.threads / self._paces[place.name].seconds for place in places)
        assigned: list[tuple[Place, range]] = []
        while places := [place for place in places if self._has_room(place, ranges)]:
            for place in places:
                # What waits is held up by a lost range, so that one must go out.
                if not ranges.unassigned or (crowded and ranges.unassigned[0].start > ranges.next):
                    return assigned
                length = self._length(place, job, seconds, ranges.left / max(rate, 1e-300))
                assigned.append((place, ranges.assign(place, length, job.alignment)))
        return assigned

    def _range_seconds(self, places: list[Place], alignment: int) -> float:
        """Outcomes go back in order, so no place's ranges may be far quicker than the rest."""
        paces = [(place, self._paces[place.name]) for place in places]
        shortest = (max(x.least(place), alignment) * x.seconds for place, x in paces if x.longest)
        return max(self.workers.range_seconds, max(shortest, default=0) / 2)

    def _has_room(self, place: Place, ranges: _Ranges) -> bool:
        running = ranges.running[place.name]
        if len(running) < place.slots:
            return True
        backlog = sum(map(len, running.values())) * self._paces[place.name].seconds
        wanted = self.workers.backlog_seconds * place.threads
        return backlog < wanted and len(running) < _DEEPEST_BACKLOG * place.slots

    def _length(self, place: Place, job: AnyJob, seconds: float, seconds_left: float) -> int:
        pace = self._paces[place.name]
        if not pace.longest:
            length = _FIRST_STEPS / job.size
            least = max(min(place.least, int(length) * _GROWTH), 1)
        else:
            # Ranges shrink towards the end, so that all places finish together.
            share = max(seconds_left * place.threads / place.slots, _NOT_WORTH_SHARING)
            length = min(min(seconds, share) / pace.seconds, _GROWTH * pace.longest)
            least = pace.least(place)
        # A place's least range already allows for its rows, and a shorter one would leave it idle.
        fitting = max(self.workers.range_bytes / max(job.row_bytes, 1e-9), least)
        return int(min(max(length // least, 1) * least, fitting))

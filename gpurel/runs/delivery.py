"""Taking the rows of a range to where they are wanted: an array, or the user's functions."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

from gpurel.native.arrays import Array
from gpurel.sampler.jobs.job import Destination, Job
from gpurel.sampler.jobs.observing import Moments, moments, observed
from gpurel.sampler.jobs.totals import Totals
from gpurel.sampler.protocol import Backend, Outcome, Stop

Share: TypeAlias = Callable[..., Iterable[Any]]  # `map`, or that of a pool of threads

_COPY_BYTES = 1 << 20  # for one thread; a wave of packed rows can be only a few times as much
_BLOCKS_AT_ONCE = 128  # whose sums one thread adds up


def delivered(
    job: Job, backend: Backend, first: int, last: int, stop: Stop, share: Share
) -> Outcome:
    """Run a range. Its rows are in the outcome only if the job has no other use for them."""
    if job.observers:
        return _observed(job, backend, first, last, stop, share)
    if job.into is None or job.into.is_on_device:
        return backend.run(job, first, last, stop)
    outcome = backend.run(replace(job, into=None), first, last, stop)
    if not stop:
        _copy(outcome.rows, job.into.of(first, last), share)
    return replace(outcome, rows=None)


def _copy(source: Array, target: Array, share: Share) -> None:
    def copy(ends: tuple[int, int]) -> None:
        target[slice(*ends)] = source[slice(*ends)]

    rows = max(len(source) * _COPY_BYTES // max(source.nbytes, 1), 1)
    list(share(copy, _pieces(0, len(source), rows)))


def _observed(
    job: Job, backend: Backend, first: int, last: int, stop: Stop, share: Share
) -> Outcome:
    """Make no more rows at a time than keep the backend busy, and keep none."""
    plain, totals, name = replace(job, observers=()), Totals(), ""
    blocks: list[list[Moments]] = []

    def observe(rows: Destination, ends: tuple[int, int]) -> list[Moments]:
        return [moments(*observer, rows.of(*ends)) for observer in job.observers if not stop]

    for begin, end in _pieces(first, last, -(-backend.least_range(plain) // job.block) * job.block):
        room = backend.own_rows(end - begin, job.table.columns) if job.observes_on_device else None
        into = None if room is None else Destination(room, begin)
        outcome = backend.run(replace(plain, into=into), begin, end, stop)
        if stop:
            break
        totals, name = totals + outcome.totals, outcome.backend
        if into is None:
            outcome.rows.flags.writeable = False  # or a function could change what the next sees
        each = partial(observe, into or Destination(outcome.rows, begin))
        blocks += (map if into else share)(each, _pieces(begin, end, job.block))
    for number, (observer, _) in enumerate(() if stop else job.observers):
        own = [block[number] for block in blocks]
        shares = (own[slice(*ends)] for ends in _pieces(0, len(own), _BLOCKS_AT_ONCE))
        totals = sum(share(partial(observed, number, observer), shares), totals)
    return Outcome(totals, None, name)


def _pieces(first: int, last: int, length: int) -> list[tuple[int, int]]:
    """Cut a range at the multiples of a length."""
    return list(pairwise([first, *range(first - first % length + length, last, length), last]))

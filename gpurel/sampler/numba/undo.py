"""Undoing a reduction's steps in each sample, with one or two coins for each step."""

from gpurel.native.arrays import Array
from gpurel.native.compiling import inner
from gpurel.native.lanes import Lanes, load, store
from gpurel.problem.reduction.steps import FREE, PARALLEL, SERIES
from gpurel.sampler.jobs.table import Undo
from gpurel.sampler.numba.bernoulli import survivors
from gpurel.sampler.stream import UNDO, UNDO_SECOND


@inner
def undo(steps: Undo, keys: Array, group: int, columns: Array, wanted: Lanes) -> None:
    """Split each merged edge of the bit array `columns` into its parts."""
    for step in range(len(steps.kind)):
        kind, threshold = steps.kind[step], steps.first_coin[step]
        whole = load(columns, steps.kept[step])
        if kind == SERIES:
            first = survivors(keys, UNDO, group, step, threshold, wanted & ~whole)
            kept, dropped = whole | first, whole | ~first
        elif kind == PARALLEL:
            kept = survivors(keys, UNDO, group, step, threshold, wanted & whole)
            second = survivors(keys, UNDO_SECOND, group, step, steps.second_coin[step], kept)
            dropped = whole & (second | ~kept)
        elif kind == FREE:
            kept = dropped = survivors(keys, UNDO, group, step, threshold, wanted)
        else:
            kept = dropped = wanted
        store(columns, steps.dropped[step], dropped)
        store(columns, steps.kept[step], kept)

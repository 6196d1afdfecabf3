"""Undoing a reduction's steps in each sample, with one or two coins for each step."""

from itertools import pairwise

import numpy as np

from gpurel.native.arrays import Array
from gpurel.problem.reduction.steps import FREE, PARALLEL, SERIES
from gpurel.sampler.jobs.table import Undo
from gpurel.sampler.numpy.draw import ALL, survivors
from gpurel.sampler.stream import UNDO, UNDO_SECOND


def undo(steps: Undo, key: int, groups: Array, columns: Array) -> None:
    """Split each merged edge of the bit array `columns` into its parts."""
    every = np.arange(len(steps.kind))
    first_coins = survivors(key, UNDO, groups, every, steps.first_coin)
    second_coins = survivors(key, UNDO_SECOND, groups, every, steps.second_coin)
    for begin, end in pairwise(steps.level_start):
        level = slice(begin, end)
        first, second = first_coins[level], second_coins[level]
        whole = columns[steps.kept[level]]
        kinds = [steps.kind[level, None] == kind for kind in (SERIES, PARALLEL, FREE)]
        dropped = [whole | ~first, whole & (second | ~first), first]
        columns[steps.dropped[level]] = np.select(kinds, dropped, ALL)
        columns[steps.kept[level]] = np.select(kinds, [whole | first, whole & first, first], ALL)

"""Upper bounds on the gains of all candidates. docs/isolators.md explains them."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import NONE, Array
from gpurel.problem.isolator_tables import IsolatorRows
from gpurel.problem.isolators import Grid
from gpurel.problem.options import Options
from gpurel.problem.segments import segmented
from gpurel.problem.switching import Switching
from gpurel.questions.placing.halves import Halves, Served, fall_in_repairs, fall_in_waits
from gpurel.questions.shared.inputs import Inputs
from gpurel.questions.shared.shortfalls import Shortfalls
from gpurel.questions.shared.switching import switching_of, waiting_grid, with_switching
from gpurel.solving.methods.answer import Answer, Quantity

_ROUNDING = 1 + 1e-9


class Spells:
    """The waits and the shortfalls that a network has with its isolators."""

    def __init__(self, inputs: Inputs, options: Options) -> None:
        self.inputs, self.options = inputs, options
        self.shortfalls = None if inputs.roles.limits is None else Shortfalls(inputs, options)

    @cached_property
    def switching(self) -> Switching | None:
        return switching_of(self.inputs, self.options)

    def added_to(self, lasting: Answer, for_gains: bool = False) -> Answer:
        """Return the whole loss, given the loss until repairs."""
        is_summed = self.inputs.roles.demand is not None
        if self.shortfalls is not None:
            whole, own = self.shortfalls.added_to(lasting, self.options.rtol)
            # What a third failure would change is much the same with any candidate.
            narrow = replace(whole, interval=lasting.interval.plus(own.interval.value))
            lasting = narrow if for_gains else whole
        quantity = Quantity.LOST_DEMAND if is_summed else Quantity.UNRELIABILITY
        return with_switching(lasting, self.switching, self.inputs, quantity)


class Bounds(NamedTuple):
    """The most that each candidate can gain."""

    lasting: Array  # of the loss until repairs
    whole: Array  # with the waits and shortfalls; infinite where only finding them anew can tell


def bounds_of(spells: Spells, rows: IsolatorRows, lasting: Answer, benefit: Array) -> Bounds:
    """Find them from the answer of the repair model, and the benefit of each segment and risk."""
    inputs, short, switching = spells.inputs, spells.shortfalls, spells.switching
    isolators, repair, ends = inputs.isolators, inputs.repair(), rows.end
    assert isolators is not None
    grid, lead, links, hours = repair.grid, repair.lead, ends // 2, rows.hours[rows.row]
    last, benefit = Halves(grid, isolators, np.inf, ends), benefit * _ROUNDING

    def with_risks(amount: Array) -> Array:
        found: Array = amount[lead[links]] + _of_risks(grid, lead, amount)[links]
        return found

    # Several ends can split a segment together. They gain no more than if it never failed.
    is_single, is_free = np.bincount(rows.row)[rows.row] == 1, ~isolators.is_there.flat[ends]
    may_split, own = np.where(is_single, last.splits, is_free), benefit[lead[links]]
    own = np.where(
        is_single, fall_in_repairs(last, repair, own, Served.bounds(lasting, inputs)), own
    )
    # A risk's benefit counts only while all else that takes out the segment holds.
    all_hold = np.exp(with_risks(repair.segment_logs()[1]))
    of_repairs = may_split * (own + _of_risks(grid, lead, benefit)[links] / (all_hold + 1e-150))

    of_spells = np.zeros(len(ends))
    is_local = is_single & ~rows.is_open[rows.row] & ~isolators.is_open.flat[ends]
    if short is not None:
        lasting = short.added_to(lasting, spells.options.rtol)[0]
        set_, place = np.nonzero(short.items != NONE)
        lost = short.chance * short.lost
        by_item = np.bincount(short.items[set_, place], lost[set_], len(lead))
        # A set with none of these items can only lose the time in which one of them is out.
        of_spells += may_split * (with_risks(by_item) + (1 - all_hold) * lost.sum())
        is_local &= is_free & (hours <= isolators.times[-1])  # limited sources start at that time
    if switching is not None:
        served, waiting = Served.bounds(lasting, inputs), waiting_grid(inputs)

        def halves_at(hour: float) -> Halves:
            return last if hour == np.inf else Halves(waiting, isolators, hour, ends)

        of_spells += fall_in_waits(halves_at, isolators.times, switching, hours, served)
        if grid.risks:
            waits = switching.failure * switching.of_faults(served[1].weights, served[1].summed)[0]
            zone = segmented(grid, isolators.at_hour(0)[0]).segment
            of_spells += _of_risks(grid, zone, waits)[links]
    whole = np.where(is_local, of_repairs + of_spells, np.inf)
    # A row's ends at one node split the same segment. The benefits of several would not add up.
    node, of_rows = grid.ends.flat[ends], np.zeros(len(rows.kind))
    is_apart = node != node[np.searchsorted(rows.row, rows.row)]
    np.maximum.at(of_rows, rows.row, np.where(is_apart, np.inf, of_repairs))
    return Bounds(of_rows, np.bincount(rows.row, whole, len(rows.kind)))


def _of_risks(grid: Grid, segment: Array, amount: Array) -> Array:
    """Sum an amount on the columns, for each link, over the risks that take out its segment."""
    link, risk = grid.exposures.T
    struck, risk = np.unique(np.stack([segment[link], grid.elements + risk]), axis=1)
    found: Array = np.bincount(struck, amount[risk], grid.elements)[segment[: grid.links]]
    return found

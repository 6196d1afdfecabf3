"""The chance that every vertex of a tiny set of a digraph has a path out of it.

It follows a search backwards from outside. Each vertex is unreached, waiting or done, which is a
digit of the state in base 3. The first waiting vertex is done next, and each unreached one with a
surviving arc to it then waits. Digits only rise, and nothing is subtracted.
"""

import math
from typing import NamedTuple

import numpy as np

from gpurel.native.arrays import Array
from gpurel.native.compiling import inner, kernel
from gpurel.native.lanes import get, lowest_bit, put
from gpurel.solving.engines.windows.sets import Exits, Sets

LARGEST = 12  # vertices in a set


class Searches(NamedTuple):
    """One thread's scratch memory. A subset is a mask of places in the set."""

    ternary: Array  # (2^size,) int64: the digits of each subset, read in base 3
    chance: Array  # (3^size,) the chance of each state; all 0 between two sets
    # (size + 1, size, 2) by head and tail: the chance that no arc works, and that some does.
    arcs: Array  # the last head is the outside
    tails: Array  # (size + 1,) int64: the subset that has an arc to each head
    parts: Array  # (2^size,) the chance of each subset of the tails that is found next
    steps: Array  # (2^size,) int64: and what it adds to the state
    place: Array  # (vertices,) uint32: its place in the set plus 1, or 0 outside

    @staticmethod
    def with_room_for(vertices: int, size: int) -> "Searches":
        """Allocate for sets of up to so many vertices."""
        digits = np.arange(1 << size)[:, None] >> np.arange(size) & 1
        return Searches(
            digits @ 3 ** np.arange(size),
            np.zeros(3**size),
            np.zeros((size + 1, size, 2)),
            np.zeros(size + 1, np.int64),
            np.zeros(1 << size),
            np.zeros(1 << size, np.int64),
            np.zeros(vertices, np.uint32),
        )


@kernel
def search_sets(exits: Exits, sets: Sets, space: Searches, hazards: Array) -> int:
    """Write -ln R of each set. Return the number of states that were looked at or moved to."""
    work = 0
    for number in range(len(hazards)):
        members = sets.members[sets.start[number] : sets.start[number + 1]]
        _list_arcs(exits, members, space)
        size, chance, ternary = len(members), space.chance, space.ternary
        everyone, parted, joined = (1 << size) - 1, 0.0, 0.0
        work += 3**size + _find_tails(space, size, everyone, 0, 1.0)
        for reached in range(everyone + 1):
            done = 0
            while True:  # through the subsets of `reached`, rising
                state = ternary[reached] + ternary[done]
                here, chance[state] = chance[state], 0.0
                if done == reached:
                    parted += here * (reached != everyone)
                    joined += here * (reached == everyone)
                    break
                if here > 0:
                    head = lowest_bit(reached & ~done)
                    work += _find_tails(space, head, ~reached, state + ternary[1 << head], here)
                done = done - reached & reached
        hazards[number] = -math.log1p(-parted) if parted < 0.5 else -math.log(joined)
    return work


@inner
def _list_arcs(exits: Exits, members: Array, space: Searches) -> None:
    size, arcs = len(members), space.arcs
    for head in range(size + 1):
        space.tails[head] = 0
        for tail in range(size):
            arcs[head, tail, 0], arcs[head, tail, 1] = 1.0, 0.0
    for tail in range(size):
        put(space.place, members[tail], tail + 1)
    for tail in range(size):
        for arc in range(get(exits.start, members[tail]), get(exits.start, members[tail] + 1)):
            place = get(space.place, get(exits.head, arc))
            head = place - 1 if place else size
            space.tails[head] |= 1 << tail
            arcs[head, tail, 1] += arcs[head, tail, 0] * exits.survival[arc]
            arcs[head, tail, 0] *= exits.failure[arc]
    for v in members:
        put(space.place, v, 0)


@inner
def _find_tails(space: Searches, head: int, unreached: int, state: int, here: float) -> int:
    """Split a state's chance `here` by which unreached vertices have a working arc to `head`."""
    parts, steps, tails = space.parts, space.steps, space.tails[head] & unreached
    parts[0], steps[0], count = here, state, 1
    while tails:
        tail = lowest_bit(tails)
        tails &= tails - 1
        for part in range(count):
            parts[count + part] = parts[part] * space.arcs[head, tail, 1]
            steps[count + part] = steps[part] + space.ternary[1 << tail]
            parts[part] *= space.arcs[head, tail, 0]
        count *= 2
    for part in range(count):
        space.chance[steps[part]] += parts[part]
    return 2 * count

// The minimal clusters: the strong components that no surviving arc leaves. A thread for each pair.
//
// A new cluster holds a vertex that has just been redrawn, and most are small. So a quick round
// looks only a few arcs ahead of those. A component whose only ways out are beyond that horizon may
// be part of a cluster, and leaves its leader as doubtful. When the quick rounds find nothing more,
// a deep round follows the doubtful pairs to the end. So only the first round looks at all
// unreached pairs, and the work after it follows what was redrawn.
//
// A pair that reaches no lesser ticket leads a strong component, which is gathered from it.
#pragma once
#include "teams/workspace.cuh"

constexpr u32 QUICK_DEPTH = 6;
constexpr u32 NO_PAIR = ALL;

// In `low`: the pair lies on the horizon; or, as a flag, it has been gathered.
constexpr u32 HORIZON = ALL >> 1, GATHERED = ~HORIZON;
// In `least`, below every label: an arc leads to another component; or to the horizon. A label is
// its vertex plus 1, and the root is in no cluster.
constexpr u32 LEAKS = 0, UNSURE = 1, NO_LABEL = ALL;

// A vertex's place in a scrambled order, and back. In the vertices' own order a pair would be
// lowered again for each step of distance; in this one, a few times.
STEP u32 ticket(u32 v) { return __brev(v) >> 1; }

template <class Visit>
STEP void for_each_head(const Arcs& arcs, const Workspace& space, const Pair& pair, Visit visit) {
  const u32 end = arcs.start[pair.vertex + 1];
#pragma unroll 1
  for (u32 arc = arcs.start[pair.vertex]; arc < end; ++arc) {
    if (space.alive(arc) & pair.bit()) visit(arcs.head[arc]);
  }
}

// Gives a slot to each vertex that some chain has not reached, as far as the slots go.
STEP void list_pending(const Team& team, const Workspace& space) {
  team.each(0, space.vertices, [&](u32 v) {
    if (space.reached(v) == ALL) return;
    const u32 slot = team.append();
    space.slot(v) = slot;
    if (slot < space.capacity) space.vertex(slot) = v;
  });
}

// At first every pair is doubtful.
STEP void enrol(const Team& team, const Workspace& space, u32 slots) {
  team.each(0, slots * LANES, [&](u32 pair) {
    space.label(pair) = NO_LABEL;
    space.draws(pair) = space.tosses(pair) = 0;
  });
  team.each(0, slots, [&](u32 slot) {
    space.doubted(slot) = slot;
    space.is_doubtful(slot) = ALL;
  });
}

// Starts a deep round, from the doubtful pairs that are still unreached.
STEP void survey(const Team& team, const Workspace& space, u32 doubted) {
  team.each(0, doubted, [&](u32 place) {
    const u32 slot = space.doubted(place), v = space.vertex(slot);
    u32 lanes = space.is_explored(v) = space.is_doubtful(slot) & ~space.reached(v);
    space.is_doubtful(slot) = 0;
    space.is_lowered(v) = lanes;
    if (lanes == 0) return;
#pragma unroll 1
    for (u32 next = team.append(__popc(lanes)); lanes != 0; lanes &= lanes - 1, ++next) {
      const u32 pair = space.explored(next) = LANES * slot + lowest_lane(lanes);
      space.low(pair) = ticket(v);
    }
  });
}

// Starts a quick round, from the pairs that were redrawn and are still unreached.
STEP void revisit(const Team& team, const Workspace& space, u32 members) {
  team.each(0, members, [&](u32 place) {
    if (space.member(place) == NO_PAIR) return;
    const Pair pair(space, space.member(place));
    if (space.reached(pair.vertex) & pair.bit()) return;
    atomicOr(&space.is_explored(pair.vertex), pair.bit());
    atomicOr(&space.is_lowered(pair.vertex), pair.bit());
    space.low(pair.number) = ticket(pair.vertex);
    space.explored(team.append()) = pair.number;
  });
}

// Lists what the explored pairs from `begin` to `end` lead to, perhaps as the horizon.
STEP void explore(const Team& team, const Arcs& arcs, const Workspace& space, u32 begin, u32 end,
                  bool is_last) {
  team.each(begin, end, [&](u32 place) {
    const Pair pair(space, space.explored(place));
    for_each_head(arcs, space, pair, [&](u32 head) {
      if (atomicOr(&space.is_explored(head), pair.bit()) & pair.bit()) return;
      const u32 found = space.explored(end + team.append()) = space.pair(head, pair.lane);
      space.low(found) = is_last ? HORIZON : ticket(head);
      if (!is_last) atomicOr(&space.is_lowered(head), pair.bit());
    });
  });
}

// Passes `low` against the arcs, from the pairs of one list, and lists those that it lowers in the
// other. A listed pair is marked. It is unmarked before it is read, so whoever lowers it later
// lists it again.
STEP void lower(const Team& team, const Arcs& arcs, const Workspace& space, const u32* from,
                u32 count, u32* lowered) {
  team.each(0, count, [&](u32 place) {
    const Pair pair(space, from[count - 1 - place]);
    atomicAnd(&space.is_lowered(pair.vertex), ~pair.bit());
    __threadfence_block();
    const u32 low = racing_load(&space.low(pair.number)), end = arcs.in_start[pair.vertex + 1];
#pragma unroll 1
    for (u32 in = arcs.in_start[pair.vertex]; in < end; ++in) {
      const u32 tail = arcs.in_tail[in];
      if (!(space.alive(arcs.in_arc[in]) & space.is_explored(tail) & pair.bit())) continue;
      const u32 before = space.pair(tail, pair.lane), old = racing_load(&space.low(before));
      if (old <= low || old == HORIZON) continue;
      atomicMin(&space.low(before), low);
      __threadfence_block();
      if (!(atomicOr(&space.is_lowered(tail), pair.bit()) & pair.bit())) {
        lowered[team.append()] = before;
      }
    }
  });
}

// Also clears the marks of the explored pairs, whose list is not read again.
STEP void list_leaders(const Team& team, const Workspace& space, u32 explored) {
  team.each(0, explored, [&](u32 place) {
    const Pair pair(space, space.explored(place));
    racing_store(&space.is_explored(pair.vertex), 0);
    if (space.low(pair.number) != ticket(pair.vertex)) return;
    space.low(pair.number) |= GATHERED;
    space.least(pair.number) = NO_LABEL;
    atomicAnd(&space.crosses(pair.number / LANES), ~pair.bit());
    space.member(team.append()) = pair.number;
  });
}

// Grows the components from the members from `begin` to `end`. Finds their least labels, and
// whether they cross cells.
STEP void gather(const Team& team, const Arcs& arcs, const Workspace& space, u32 begin, u32 end) {
  team.each(begin, end, [&](u32 place) {
    const Pair pair(space, space.member(place));
    const u32 leader = racing_load(&space.low(pair.number)) & ~GATHERED;
    u32 least = space.label(pair.number);
    for_each_head(arcs, space, pair, [&](u32 head) {
      const u32 next = space.pair(head, pair.lane), low = racing_load(&space.low(next));
      if ((low & ~GATHERED) != leader) {
        least = min(least, low == HORIZON ? UNSURE : LEAKS);
      } else if (low == leader && atomicOr(&space.low(next), GATHERED) == leader) {
        space.member(end + team.append()) = next;
      }
    });
    const u32 slot = space.slot(ticket(leader));
    u32* const first = &space.first(LANES * slot + pair.lane);
    if (begin == 0) *first = pair.vertex;  // the leaders, who have this pass to themselves
    atomicMin(first, pair.vertex);
    atomicMin(&space.least(LANES * slot + pair.lane), least);
    if (arcs.cell[pair.vertex] != arcs.cell[ticket(leader)])
      atomicOr(&space.crosses(slot), pair.bit());
  });
}

// `doubted` counts the slots that have a doubtful pair.
STEP void doubt(const Workspace& space, const Pair& pair, u32* doubted) {
  const u32 slot = pair.number / LANES;
  if (atomicOr(&space.is_doubtful(slot), pair.bit()) == 0)
    space.doubted(atomicAdd(doubted, 1u)) = slot;
}

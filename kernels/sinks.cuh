// The minimal clusters: the strong components that no surviving arc leaves. A thread for each pair.
//
// A new cluster holds a vertex that has just been redrawn, and most are small. So a quick round
// looks only a few arcs ahead of those. What that misses waits for a full round, over all unreached
// pairs, when the quick ones find nothing more.
//
// A pair that reaches no lesser pair leads a strong component, which is gathered from it.
#pragma once
#include "workspace.cuh"

constexpr u32 QUICK_DEPTH = 7;
constexpr u32 NO_PAIR = ALL;
constexpr u32 LEAKS = 0;  // as a least label: an arc leaves the component. The root is no member.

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

STEP void enrol(const Team& team, const Workspace& space, u32 slots) {
  team.each(0, slots * LANES, [&](u32 pair) {
    space.label(pair) = space.vertex(pair / LANES);
    space.draws(pair) = 0;
  });
}

// Starts a full round, from every unreached pair.
STEP void survey(const Team& team, const Workspace& space, u32 slots) {
  team.each(0, slots, [&](u32 slot) {
    const u32 v = space.vertex(slot);
    u32 lanes = space.is_explored(v) = ~space.reached(v);
    if (lanes == 0) return;
#pragma unroll 1
    for (u32 place = team.append(__popc(lanes)); lanes != 0; lanes &= lanes - 1, ++place) {
      const u32 pair = LANES * slot + lowest_lane(lanes);
      space.explored(place) = space.low(pair) = pair;
    }
  });
}

STEP void discover(const Team& team, const Workspace& space, u32 v, u32 lane, u32 listed) {
  if (atomicOr(&space.is_explored(v), 1u << lane) >> lane & 1) return;
  const u32 pair = space.pair(v, lane);
  space.low(pair) = pair;
  space.explored(listed + team.append()) = pair;
}

// Starts a quick round, from the pairs that were redrawn and are still unreached.
STEP void revisit(const Team& team, const Workspace& space, u32 members) {
  team.each(0, members, [&](u32 place) {
    if (space.member(place) == NO_PAIR) return;
    const Pair pair(space, space.member(place));
    if (~space.reached(pair.vertex) & pair.bit()) discover(team, space, pair.vertex, pair.lane, 0);
  });
}

// Lists what the explored pairs from `begin` to `end` lead to.
STEP void explore(const Team& team, const Arcs& arcs, const Workspace& space, u32 begin, u32 end) {
  team.each(begin, end, [&](u32 place) {
    const Pair pair(space, space.explored(place));
    for_each_head(arcs, space, pair,
                  [&](u32 head) { discover(team, space, head, pair.lane, end); });
  });
}

// Gives up on the pairs from `begin` to `end`: a component with an arc to one of them leaks.
STEP void abandon(const Team& team, const Workspace& space, u32 begin, u32 end) {
  team.each(begin, end, [&](u32 place) { space.low(space.explored(place)) = NO_PAIR; });
}

// Passes `low` along the arcs, and jumps to the low of the low. Counts if anything changed.
STEP void lower(const Team& team, const Arcs& arcs, const Workspace& space, u32 explored) {
  bool changed = false;
  team.each(0, explored, [&](u32 place) {
    const Pair pair(space, space.explored(place));
    const u32 before = racing_load(&space.low(pair.number));
    if (before == NO_PAIR) return;
    u32 low = before;
    for_each_head(arcs, space, pair, [&](u32 head) {
      low = min(low, racing_load(&space.low(space.pair(head, pair.lane))));
    });
    low = racing_load(&space.low(low));
    if (low < before) racing_store(&space.low(pair.number), low);
    changed |= low < before;
  });
  if (changed) team.append();
}

STEP void join(const Team& team, const Workspace& space, u32 v, u32 pair, u32 listed) {
  const u32 bit = 1u << pair % LANES;
  if (~atomicOr(&space.is_member(v), bit) & bit) space.member(listed + team.append()) = pair;
}

STEP void list_leaders(const Team& team, const Workspace& space, u32 explored) {
  team.each(0, explored, [&](u32 place) {
    const u32 pair = space.explored(place);
    if (space.low(pair) != pair) return;
    space.least(pair) = ALL;
    join(team, space, space.vertex(pair / LANES), pair, 0);
  });
}

// Grows the components from the members from `begin` to `end`, and finds their least labels.
STEP void gather(const Team& team, const Arcs& arcs, const Workspace& space, u32 begin, u32 end) {
  team.each(begin, end, [&](u32 place) {
    const Pair pair(space, space.member(place));
    const u32 leader = space.low(pair.number);
    u32 least = space.label(pair.number);
    for_each_head(arcs, space, pair, [&](u32 head) {
      const u32 next = space.pair(head, pair.lane);
      if (space.low(next) == leader) {
        join(team, space, head, next, end);
      } else {
        least = LEAKS;
      }
    });
    atomicMin(&space.least(leader), least);
  });
}

STEP void clear_marks(const Team& team, const Workspace& space, u32 explored) {
  team.each(0, explored, [&](u32 place) {
    const u32 v = space.vertex(space.explored(place) / LANES);
    racing_store(&space.is_explored(v), 0);
    racing_store(&space.is_member(v), 0);
  });
}

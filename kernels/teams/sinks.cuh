// The minimal clusters: the strong components that no surviving arc leaves. A thread for each pair.
//
// A new cluster holds a vertex that has just been redrawn, and most are small. So a quick round
// looks only a few arcs ahead of those. A component whose only ways out are beyond that horizon may
// be part of a cluster, and leaves its leader as doubtful. When the quick rounds find nothing more,
// a deep round follows the doubtful pairs to the end. So only the first round looks at all
// unreached pairs, and the work after it follows what was redrawn.
//
// A pair's `low` is the least ticket that it reaches. One that reaches no lesser than its own leads
// a strong component, which is gathered from it.
#pragma once
#include "teams/score.cuh"

constexpr u32 QUICK_DEPTH = 6;
constexpr u32 AT_ONCE = 3;  // arcs whose trips to memory overlap; more would spill registers
constexpr u32 NO_PAIR = ALL;

// In `low`: the pair lies on the horizon, and nothing can lower it; or, as a flag, it is gathered.
constexpr u32 HORIZON = 0, GATHERED = 1u << 31;
// In `least`, below every label: an arc leads to another component; or to the horizon.
constexpr u64 LEAKS = 0, UNSURE = 1;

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

// Gives a slot to each vertex that some chain has not reached. At first each of them is doubtful.
STEP void list_pending(const Team& team, const Workspace& space) {
  team.each(0, space.vertices, [&](u32 v) {
    if (space.reached(v) == ALL) return;
    space.doubted(space.slot(v) = team.append()) = v;
    space.is_doubtful(v) = ALL;
  });
}

STEP void enrol(const Team& team, const Workspace& space, u32 pending) {
  team.each(0, pending, [&](u32 place) {
    const u32 v = space.doubted(place);
#pragma unroll 1
    for (u32 lanes = ~space.reached(v); lanes != 0; lanes &= lanes - 1) {
      space.notes({v, lowest_lane(lanes)}) = {NO_LABEL, 0, 0};
    }
  });
}

// Starts a deep round, from the doubtful pairs that are still unreached.
STEP void survey(const Team& team, const Workspace& space, u32 doubted) {
  team.each(0, doubted, [&](u32 place) {
    const u32 v = space.doubted(place);
    u32 lanes = space.is_explored(v) = space.is_doubtful(v) & ~space.reached(v);
    space.is_doubtful(v) = 0;
    space.is_lowered(v) = lanes;
    if (lanes == 0) return;
#pragma unroll 1
    for (u32 next = team.append(__popc(lanes)); lanes != 0; lanes &= lanes - 1, ++next) {
      const Pair pair{v, lowest_lane(lanes)};
      space.explored(next) = pair.number();
      space.low(pair) = ticket(v);
    }
  });
}

// Starts a quick round, from the pairs that were redrawn and are still unreached.
STEP void revisit(const Team& team, const Workspace& space, u32 members) {
  team.each(0, members, [&](u32 place) {
    if (space.member(place) == NO_PAIR) return;
    const Pair pair = Pair::of(space.member(place));
    if (space.reached(pair.vertex) & pair.bit()) return;
    atomicOr(&space.is_explored(pair.vertex), pair.bit());
    atomicOr(&space.is_lowered(pair.vertex), pair.bit());
    space.low(pair) = ticket(pair.vertex);
    space.explored(team.append()) = pair.number();
  });
}

// Lists what the explored pairs from `begin` to `end` lead to, perhaps as the horizon.
STEP void explore(const Team& team, const Arcs& arcs, const Workspace& space, u32 begin, u32 end,
                  bool is_last) {
  team.each(begin, end, [&](u32 place) {
    const Pair pair = Pair::of(space.explored(place));
    for_each_head(arcs, space, pair, [&](u32 head) {
      if (atomicOr(&space.is_explored(head), pair.bit()) & pair.bit()) return;
      const Pair found{head, pair.lane};
      space.explored(end + team.append()) = found.number();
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
  team.each(0, count, [&](u32 item) {
    const Pair pair = Pair::of(from[count - 1 - item]);
    atomicAnd(&space.is_lowered(pair.vertex), ~pair.bit());
    __threadfence_block();
    const u32 low = racing_load(&space.low(pair)), end = arcs.in_start[pair.vertex + 1];
#pragma unroll 1
    for (u32 first = arcs.in_start[pair.vertex]; first < end; first += AT_ONCE) {
      u32 tail[AT_ONCE], old[AT_ONCE];
#pragma unroll
      for (u32 ahead = 0; ahead < AT_ONCE; ++ahead) {
        const InArc in = in_arc(arcs, min(first + ahead, end - 1));
        const u32 leads_here = space.alive(in.arc) & space.is_explored(in.tail) & pair.bit();
        tail[ahead] = in.tail;
        old[ahead] = 0;
        if (leads_here && first + ahead < end) {
          old[ahead] = atomicMin(&space.low({in.tail, pair.lane}), low);
        }
      }
      __threadfence_block();
#pragma unroll
      for (u32 ahead = 0; ahead < AT_ONCE; ++ahead) {
        const Pair before{tail[ahead], pair.lane};
        if (old[ahead] <= low) continue;
        if (atomicOr(&space.is_lowered(before.vertex), pair.bit()) & pair.bit()) continue;
        lowered[team.append()] = before.number();
      }
    }
  });
}

// Also clears the marks of the explored pairs, whose list is not read again.
STEP void list_leaders(const Team& team, const Workspace& space, u32 explored) {
  team.each(0, explored, [&](u32 place) {
    const Pair pair = Pair::of(space.explored(place));
    racing_store(&space.is_explored(pair.vertex), 0);
    if (space.low(pair) != ticket(pair.vertex)) return;
    space.low(pair) |= GATHERED;
    space.member(team.append()) = pair.number();
  });
}

// Grows the components from the members from `begin` to `end`. Finds their least labels.
STEP void gather(const Team& team, const Arcs& arcs, const Workspace& space, u32 begin, u32 end) {
  team.each(begin, end, [&](u32 place) {
    const Pair pair = Pair::of(space.member(place));
    const u32 low = racing_load(&space.low(pair)) & ~GATHERED;
    const Notes& notes = space.notes(pair);
    u64 least = min(notes.label, offer(arcs, pair.vertex, notes.draws + 1));
    for_each_head(arcs, space, pair, [&](u32 head) {
      const Pair next{head, pair.lane};
      u32* const its_low = &space.low(next);
      const u32 found = racing_load(its_low);
      if ((found & ~GATHERED) != low) {
        least = min(least, found == HORIZON ? UNSURE : LEAKS);
      } else if (found == low && atomicOr(its_low, GATHERED) == low) {
        space.member(end + team.append()) = next.number();
      }
    });
    if (begin == 0) {  // the leaders, who have this pass to themselves
      space.least(pair) = least;
    } else {
      atomicMin(&space.least({ticket(low), pair.lane}), least);
    }
  });
}

// `doubted` counts the vertices that have a doubtful pair.
STEP void doubt(const Workspace& space, const Pair& pair, u32* doubted) {
  if (atomicOr(&space.is_doubtful(pair.vertex), pair.bit()) == 0) {
    space.doubted(atomicAdd(doubted, 1u)) = pair.vertex;
  }
}

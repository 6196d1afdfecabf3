// Which vertices reach the root: the part of it that whole words settle cheaply.
#pragma once
#include "words/state.cuh"

// A sweep looks at about this many vertices in the time that a search visits one in one chain.
constexpr u32 SWEEP_ADVANTAGE = 8;
constexpr u32 STRETCH = 16;  // vertices or items, between two looks at the budget

STEP void reverse_pending(const Workspace& space, u32 listed) {
#pragma unroll 1
  for (u32 place = 0; place + 1 < listed; ++place) {
    const u32 v = space.pending(place);
    space.pending(place) = space.pending(--listed);
    space.pending(listed) = v;
  }
}

// Sweeps a stretch of the vertices, and lists the unreached. The sweeps go forward and back in
// turn. `pull` gives the chains in which a vertex has a way to a reached one that the sweep has
// passed. `start` says where each vertex's arcs begin.
//
// The threads of a warp sweep in step. None reads another's words.
template <class Pull>
STEP void sweep(State& s, u32 roots, const u32* start, Pull pull) {
  const Workspace& space = s.space;
  Record& at = s.at;
  const bool backwards = at.sweeps % 2;
  const u32 unwanted = ~s.group().wanted, end = min(at.done + STRETCH, space.vertices);
  const u32 low = backwards ? space.vertices - end : at.done;
  s.spend(start[low + end - at.done] - start[low]);
#pragma unroll 1
  for (; at.done < end; ++at.done) {
    const u32 v = backwards ? space.vertices - 1 - at.done : at.done;
    const u32 before = at.sweeps ? space.reached(v) : v < roots ? ALL : unwanted;
    const u32 lanes = before == ALL ? ALL : before | pull(v, backwards);
    if (lanes != before || at.sweeps == 0) space.reached(v) = lanes;
    at.gained += __popc(lanes ^ before);
    if (lanes != ALL && at.sweeps) space.pending(at.pending++) = v;
  }
}

// After a whole sweep, returns whether it was the last. They go on for as long as they beat a
// search. Each but the last reaches a fixed share of what it looks at, so the work is linear.
STEP bool was_last_sweep(State& s) {
  Record& at = s.at;
  const bool pays = at.pending != 0 && at.gained * SWEEP_ADVANTAGE >= s.space.vertices;
  const u32 paying = __popc(__ballot_sync(ALL, pays));
  if (2 * paying <= u32(__popc(__ballot_sync(ALL, at.pending != 0))) && at.sweeps) {
    if (at.sweeps % 2) reverse_pending(s.space, at.pending);
    s.spend(at.pending);
    return true;
  }
  ++at.sweeps;
  at.done = at.gained = at.pending = 0;
  return false;
}

// Which vertices reach the root: the part of it that whole words settle cheaply.
#pragma once
#include "words/workspace.cuh"

// A sweep looks at about this many vertices in the time that a search visits one in one chain.
constexpr u32 SWEEP_ADVANTAGE = 8;

STEP void reverse_pending(const Workspace& space, u32 listed) {
#pragma unroll 1
  for (u32 place = 0; place + 1 < listed; ++place) {
    const u32 v = space.pending(place);
    space.pending(place) = space.pending(--listed);
    space.pending(listed) = v;
  }
}

// Sweeps back and forth for as long as that beats a search, and lists the unreached, in order.
// `pull` gives the chains in which a vertex has a way to a reached one. Each sweep but the last
// reaches a fixed share of what it looks at, so the work is linear. Returns the length of the list.
//
// The threads of a warp sweep in step, and stop together. None reads another's words.
template <class Pull>
STEP u32 sweep(const Workspace& space, Pull pull) {
  for (bool backwards = true;; backwards = !backwards) {
    u32 listed = 0, gained = 0;
#pragma unroll 1
    for (u32 step = 0; step < space.vertices; ++step) {
      const u32 v = backwards ? space.vertices - 1 - step : step, before = space.reached(v);
      if (before == ALL) continue;
      const u32 lanes = before | pull(v, backwards);
      if (lanes != before) space.reached(v) = lanes;
      gained += __popc(lanes ^ before);
      if (lanes != ALL) space.pending(listed++) = v;
    }
    const bool pays = listed != 0 && gained * SWEEP_ADVANTAGE >= space.vertices;
    if (2 * __popc(__ballot_sync(ALL, pays)) < __popc(__ballot_sync(ALL, listed != 0)) + 1) {
      if (backwards) reverse_pending(space, listed);
      return listed;
    }
  }
}

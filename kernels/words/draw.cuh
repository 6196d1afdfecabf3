// The first draw: a thread has the 32 chains of one group.
//
// A vertex that reaches the root is never popped, so a score does not need its exact arcs. A rough
// draw looks at four bit planes, and counts a tie as a failure. It is finished only where a vertex
// turns out to be unreached.
#pragma once
#include "coins.cuh"
#include "words/workspace.cuh"

// In these chains, where v has no arc, gives it a draw that is conditioned to have one.
STEP void refill(const Arcs& arcs, const Workspace& space, const Group& group, u32 v, u32 empty) {
  const u32 end = arcs.start[v + 1];
  u32 found = 0;
#pragma unroll 1
  for (u32 arc = arcs.start[v]; arc < end; ++arc) {
    const u32 drawn = group.survivors(REFILL, arc, arcs.forced[arc], empty & ~found) |
                      group.survivors(REFILL, arc, arcs.plain[arc], found);
    space.alive(arc) |= drawn;
    found |= drawn;
  }
}

// Draws every arc, and makes the first sweep while the words are at hand.
template <bool ROUGH>
STEP void draw(const Arcs& arcs, const Workspace& space, const Group& group, u32 roots) {
#pragma unroll 1
  for (u32 v = 0, arc = 0; v < arcs.vertices; ++v) {
    const u32 end = arcs.start[v + 1];
    u32 lanes = v < roots ? ALL : ~group.wanted, empty = v < roots ? 0 : group.wanted;
#pragma unroll 1
    for (; arc < end; ++arc) {
      const u32 head = arcs.head[arc], beyond = head < v ? space.reached(head) : 0;
      const u64 threshold = arcs.plain[arc];
      u32 alive = group.wanted;
      if (ROUGH) {
        u32 tied = ALL;
        alive &= ~group.compare(FIRST, arc, 0, u32(threshold >> 32), tied);
        alive &= threshold << 4 ? ~tied : ALL;
      } else {
        alive = group.survivors(FIRST, arc, threshold, alive);
      }
      space.alive(arc) = alive;
      lanes |= alive & beyond;
      empty &= ~alive;
    }
    if (!ROUGH && empty) refill(arcs, space, group, v, empty);
    space.reached(v) = lanes;
  }
}

// Completes v's rough draw in these chains.
STEP void finish(const Arcs& arcs, const Workspace& space, const Group& group, u32 v, u32 lanes) {
  const u32 end = arcs.start[v + 1];
  u32 empty = lanes;
#pragma unroll 1
  for (u32 arc = arcs.start[v]; arc < end; ++arc) {
    const u64 threshold = arcs.plain[arc];
    u32 alive = space.alive(arc);
    if (threshold << 4 && lanes & ~alive) {
      space.alive(arc) = alive |= group.survivors(FIRST, arc, threshold, lanes & ~alive);
    }
    empty &= ~alive;
  }
  if (empty) refill(arcs, space, group, v, empty);
}

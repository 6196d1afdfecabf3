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

// The chains in which an arc surely survives, by four bit planes.
STEP u32 rough_survivors(const Arcs& arcs, const Group& group, u32 arc) {
  const u64 threshold = arcs.plain[arc];
  u32 tied = ALL;
  const u32 failed = group.compare(FIRST, arc, 0, u32(threshold >> 32), tied);
  return ~failed & (threshold << 4 ? ~tied : ALL);
}

// Two sweeps that draw each arc roughly as they come to it, and store none: memory is slower than
// the generator. Lists what is still unreached, and returns the length of that list.
STEP u32 sweep_while_drawing(const Arcs& arcs, const Workspace& space, const Group& group,
                             u32 roots) {
#pragma unroll 1
  for (u32 v = 0; v < arcs.vertices; ++v) {
    const u32 end = arcs.start[v + 1];
    u32 lanes = v < roots ? ALL : ~group.wanted;
#pragma unroll 1
    for (u32 arc = arcs.start[v]; arc < end && arcs.head[arc] < v; ++arc) {  // heads are in order
      const u32 beyond = space.reached(arcs.head[arc]);
      lanes |= rough_survivors(arcs, group, arc) & beyond;
    }
    space.reached(v) = lanes;
  }
  u32 listed = 0, ahead = space.reached(arcs.vertices - 1);
#pragma unroll 1
  for (u32 v = arcs.vertices - 1; v > 0; --v) {
    const u32 first = arcs.start[v], before = ahead;
    ahead = space.reached(v - 1);  // it arrives while this vertex's arcs are drawn
    u32 lanes = before;
#pragma unroll 1
    for (u32 arc = arcs.start[v + 1]; lanes != ALL && arc-- > first && arcs.head[arc] > v;) {
      const u32 beyond = space.reached(arcs.head[arc]);
      lanes |= rough_survivors(arcs, group, arc) & beyond;
    }
    if (lanes != before) space.reached(v) = lanes;
    if (lanes != ALL) space.pending(listed++) = v;
  }
  return listed;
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
      const u32 alive = ROUGH ? rough_survivors(arcs, group, arc)
                              : group.survivors(FIRST, arc, arcs.plain[arc], group.wanted);
      space.alive(arc) = alive;
      lanes |= alive & beyond;
      empty &= ~alive;
    }
    if (!ROUGH && empty) refill(arcs, space, group, v, empty);
    space.reached(v) = lanes;
  }
}

// Gives v its exact draw in these chains. In the others it is reached, so its arcs do not matter.
STEP void finish(const Arcs& arcs, const Workspace& space, const Group& group, u32 v, u32 lanes) {
  const u32 end = arcs.start[v + 1];
  u32 empty = lanes;
#pragma unroll 1
  for (u32 arc = arcs.start[v]; arc < end; ++arc) {
    const u32 alive = group.survivors(FIRST, arc, arcs.plain[arc], lanes);
    space.alive(arc) = alive;
    empty &= ~alive;
  }
  if (empty) refill(arcs, space, group, v, empty);
}

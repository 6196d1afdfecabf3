// The first draw: a thread has the 32 chains of one group.
//
// A vertex that reaches the root is never popped, so a score does not need its exact arcs. A rough
// draw looks at four bit planes, and counts a tie as a failure. It is finished only where a vertex
// turns out to be unreached.
#pragma once
#include "coins.cuh"
#include "words/workspace.cuh"

// In these chains, where v has no arc, gives it a draw that is conditioned to have one.
STEP void refill(const Arcs& arcs, const Thresholds& own, const Workspace& space,
                 const Group& group, u32 v, u32 empty) {
  const u32 end = arcs.start[v + 1];
  u32 found = 0;
#pragma unroll 1
  for (u32 arc = arcs.start[v]; arc < end; ++arc) {
    const u32 drawn = group.survivors(REFILL, arc, own.forced[arc], empty & ~found) |
                      group.survivors(REFILL, arc, own.plain[arc], found);
    space.alive(arc) |= drawn;
    found |= drawn;
  }
}

// A tie at these first vertices could leave a whole chain unreached, so their draw is never rough.
constexpr u32 NEAR_ROOT = 16;

// The chains in which an arc out of v surely survives, by four bit planes.
STEP u32 rough_survivors(const Thresholds& own, const Group& group, u32 v, u32 arc) {
  const u64 threshold = own.plain[arc];
  if (v < NEAR_ROOT) return group.survivors(FIRST, arc, threshold, group.wanted);
  u32 tied = ALL;
  const u32 failed = group.compare(FIRST, arc, 0, u32(threshold >> 32), tied);
  return ~failed & (threshold << 4 ? ~tied : ALL);
}

// For a sweep that stores no arc, but draws each again: memory is slower than the generator. Only
// the vertices that the sweep has passed can have gained, and a vertex's heads are in order.
STEP u32 pull_by_drawing(const Arcs& arcs, const Thresholds& own, const Workspace& space,
                         const Group& group, u32 v, bool backwards) {
  const u32 first = arcs.start[v], degree = arcs.start[v + 1] - first;
  u32 lanes = 0;
#pragma unroll 1
  for (u32 step = 0; step < degree; ++step) {
    const u32 arc = first + (backwards ? degree - 1 - step : step), head = arcs.head[arc];
    if ((head > v) != backwards) break;
    const u32 beyond = space.reached(head);
    lanes |= rough_survivors(own, group, v, arc) & beyond;
  }
  return lanes;
}

// Gives v its exact draw in the chains where it is unreached, and sees where that reaches it. In
// the others its arcs do not matter.
STEP void finish(const Arcs& arcs, const Thresholds& own, const Workspace& space,
                 const Group& group, u32 v) {
  const u32 end = arcs.start[v + 1], lanes = ~space.reached(v);
  u32 empty = lanes;
#pragma unroll 1
  for (u32 arc = arcs.start[v]; arc < end; ++arc) {
    const u32 alive = group.survivors(FIRST, arc, own.plain[arc], lanes);
    space.alive(arc) = alive;
    if (alive) space.reached(v) |= alive & space.reached(arcs.head[arc]);
    empty &= ~alive;
  }
  if (empty) refill(arcs, own, space, group, v, empty);
}

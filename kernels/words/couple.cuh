// From root-connected arcs to connected edges. With the vertices in order of (distance to the
// root, index), an edge is present exactly when the arc from its later end to its earlier end is.
//
// The warp has one frontier: the vertices that are in the current level of any of its chains. So
// its threads stay in step, and read whole lines.
#pragma once
#include "words/workspace.cuh"

STEP void start_coupling(const Workspace& space, u32 sources, u32 wanted) {
  __syncwarp(ALL);  // the frontier takes the room of the threads' own lists
#pragma unroll 1
  for (u32 v = 0; v < space.vertices; ++v) {
    space.reached(v) = space.level(0, v) = v < sources ? wanted : 0;
    space.level(1, v) = 0;
    if (v < sources && space.thread == 0) space.frontier(0, v) = v;
  }
}

// Finds the next level, and returns its length. If asked, sets the edges whose earlier end is in
// this one.
STEP u32 couple(const Arcs& arcs, const Workspace& space, u32 side, u32 count, bool sets_edges) {
  u32 found = 0;
  __syncwarp(ALL);
#pragma unroll 1
  for (u32 place = 0; place < count; ++place) {
    const u32 head = space.frontier(side, place), here = space.level(side, head);
    const u32 end = arcs.in_start[head + 1];
#pragma unroll 1
    for (u32 in = arcs.in_start[head]; in < end; ++in) {
      const u32 arc = arcs.in_arc[in], tail = arcs.in_tail[in];
      const u32 arrives = here ? space.alive(arc) & here : 0;
      const u32 seen = here ? space.reached(tail) : 0;
      const u32 beside = here && tail > head ? arrives & space.level(side, tail) : 0;
      const u32 farther = arrives & ~seen;
      if (sets_edges && (farther | beside)) space.column(arcs.column[arc]) |= farther | beside;
      if (!__any_sync(ALL, farther)) continue;
      const u32 listed = space.level(1 - side, tail);
      if (farther) space.level(1 - side, tail) = listed | farther;
      if (__any_sync(ALL, listed)) continue;
      if (space.thread == 0) space.frontier(1 - side, found) = tail;
      ++found;
    }
  }
  __syncwarp(ALL);
#pragma unroll 1
  for (u32 place = 0; place < count; ++place) space.level(side, space.frontier(side, place)) = 0;
#pragma unroll 1
  for (u32 place = 0; place < found; ++place) {
    const u32 v = space.frontier(1 - side, place), arrived = space.level(1 - side, v);
    if (arrived) space.reached(v) |= arrived;
  }
  return found;
}

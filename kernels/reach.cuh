// Which vertices reach the root: a search from a frontier, level by level, 32 chains a word.
#pragma once
#include "workspace.cuh"

struct Frontier {
  u32 side;      // which of the two levels and lists is the current one
  u32 count;     // its vertices
  u32 previous;  // those of the other
};

// Starts a search from the vertices below `sources`. Unwanted chains count as reached.
STEP void start_search(const Team& team, const Workspace& space, u32 sources, u32 wanted) {
  team.each(0, space.vertices, [&](u32 v) {
    space.reached(v) = ~wanted;
    space.level(0, v) = v < sources ? wanted : 0;
    space.level(1, v) = 0;
    if (v < sources) space.frontier(0, v) = v;
  });
}

STEP void enter(const Team& team, const Workspace& space, u32 side, u32 v, u32 lanes) {
  if (lanes != 0 && atomicOr(&space.level(side, v), lanes) == 0) {
    space.frontier(side, team.append()) = v;
  }
}

// Marks the current level as reached, and clears the one before it.
STEP void arrive(const Team& team, const Workspace& space, const Frontier& frontier) {
  team.each(0, frontier.count, [&](u32 place) {
    const u32 v = space.frontier(frontier.side, place);
    space.reached(v) |= space.level(frontier.side, v);
  });
  team.each(0, frontier.previous, [&](u32 place) {
    space.level(1 - frontier.side, space.frontier(1 - frontier.side, place)) = 0;
  });
}

// Follows the arcs into the current level, and tells `seen` of each. Where the frontier is short,
// several threads share a vertex, up to 2^most_sharing of them.
template <class Seen>
STEP void spread(const Team& team, const Arcs& arcs, const Workspace& space,
                 const Frontier& frontier, Seen seen) {
  u32 sharing = 0;
  while (sharing < arcs.most_sharing && frontier.count << sharing < team.size) ++sharing;
  const u32 width = 1u << sharing;
  team.each(0, frontier.count << sharing, [&](u32 item) {
    const u32 head = space.frontier(frontier.side, item >> sharing);
    const u32 here = space.level(frontier.side, head), end = arcs.in_start[head + 1];
#pragma unroll 1
    for (u32 place = arcs.in_start[head] + (item & (width - 1)); place < end; place += width) {
      const u32 arc = arcs.in_arc[place], tail = arcs.in_tail[place];
      const u32 arrives = space.alive(arc) & here, farther = arrives & ~space.reached(tail);
      enter(team, space, 1 - frontier.side, tail, farther);
      seen(arc, tail, head, arrives, farther);
    }
  });
}

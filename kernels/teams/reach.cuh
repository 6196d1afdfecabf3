// Which vertices reach the root: a search from a frontier, 32 chains a word.
#pragma once
#include "teams/workspace.cuh"

struct Frontier {
  u32 side;      // which of the two levels and lists is the current one
  u32 count;     // its vertices
  u32 previous;  // those of the other
};

// Starts a search from the vertices below `sources`. Unwanted chains count as reached.
STEP void start_search(const Team& team, const Workspace& space, u32 sources, u32 wanted) {
  team.each(0, space.vertices, [&](u32 v) {
    space.reached(v) = v < sources ? ALL : ~wanted;
    space.level(0, v) = v < sources ? wanted : 0;
    space.level(1, v) = 0;
    if (v < sources) space.frontier(0, v) = Vertex(v);
  });
}

// Adds these chains of a vertex to a level, and the vertex to that level's list.
STEP void enter(const Team& team, const Workspace& space, u32 side, u32 v, u32 lanes) {
  if (atomicOr(&space.level(side, v), lanes) == 0) space.frontier(side, team.append()) = Vertex(v);
}

// Tells `follow` of each arc into the frontier, after `begin` has given the chains of its head.
// Where the frontier is short, several threads share a vertex, up to 2^most_sharing of them.
template <class Begin, class Follow>
STEP void for_each_arc_into(const Team& team, const Arcs& arcs, const Workspace& space,
                            const Frontier& frontier, Begin begin, Follow follow) {
  u32 sharing = 0;
  while (sharing < arcs.most_sharing && frontier.count << (sharing + 1) <= team.size) ++sharing;
  const u32 width = 1u << sharing;
  team.each(0, frontier.count << sharing, [&](u32 item) {
    const u32 head = space.frontier(frontier.side, item >> sharing);
    const u32 here = begin(head), end = arcs.in_start[head + 1];
#pragma unroll 1
    for (u32 place = arcs.in_start[head] + (item & (width - 1)); place < end; place += width) {
      const InArc in = in_arc(arcs, place);
      follow(in.arc, in.tail, head, space.alive(in.arc) & here);
    }
  });
}

// One pass of a search that needs no distances. A chain is marked as soon as it arrives, so the
// levels only keep a vertex from being listed twice, and each is cleared as it is used.
STEP void spread(const Team& team, const Arcs& arcs, const Workspace& space,
                 const Frontier& frontier) {
  const auto begin = [&](u32 head) {
    racing_store(&space.level(frontier.side, head), 0);
    return racing_load(&space.reached(head));
  };
  for_each_arc_into(team, arcs, space, frontier, begin, [&](u32, u32 tail, u32, u32 arrives) {
    if (arrives & ~racing_load(&space.reached(tail))) {
      atomicOr(&space.reached(tail), arrives);
      enter(team, space, 1 - frontier.side, tail, arrives);
    }
  });
}

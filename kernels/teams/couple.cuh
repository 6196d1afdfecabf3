// From root-connected arcs to connected edges. With the vertices in order of (distance to the
// root, index), an edge is present exactly when the arc from its later end to its earlier end is.
#pragma once
#include "teams/reach.cuh"

STEP void clear_columns(const Team& team, const Workspace& space, u32 columns) {
  team.each(0, columns, [&](u32 column) { space.column(column) = 0; });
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

// One level of a search by distance, which sets the edges whose earlier end is in that level.
STEP void couple(const Team& team, const Arcs& arcs, const Workspace& space,
                 const Frontier& frontier) {
  const auto begin = [&](u32 head) { return space.level(frontier.side, head); };
  for_each_arc_into(
      team, arcs, space, frontier, begin, [&](u32 arc, u32 tail, u32 head, u32 arrives) {
        const u32 farther = arrives & ~space.reached(tail);
        const u32 beside = tail > head ? arrives & space.level(frontier.side, tail) : 0;
        if (farther) enter(team, space, 1 - frontier.side, tail, farther);
        if (farther | beside) atomicOr(&space.column(arcs.column[arc]), farther | beside);
      });
}

// In a digraph, the arcs are the sample.
STEP void copy_arcs(const Team& team, const Arcs& arcs, const Workspace& space) {
  team.each(0, arcs.count, [&](u32 arc) { space.column(arcs.column[arc]) = space.alive(arc); });
}

// From root-connected arcs to connected edges. With the vertices in order of (distance to the
// root, index), an edge is present exactly when the arc from its later end to its earlier end is.
#pragma once
#include "reach.cuh"

STEP void clear_columns(const Team& team, const Workspace& space, u32 columns) {
  team.each(0, columns, [&](u32 column) { space.column(column) = 0; });
}

// One level of the search, which also sets the edges whose earlier end is in that level.
STEP void couple(const Team& team, const Arcs& arcs, const Workspace& space,
                 const Frontier& frontier) {
  spread(team, arcs, space, frontier, [&](u32 arc, u32 tail, u32 head, u32 arrives, u32 farther) {
    const u32 beside = tail > head ? arrives & space.level(frontier.side, tail) : 0;
    if (farther | beside) atomicOr(&space.column(arcs.column[arc]), farther | beside);
  });
}

// In a digraph, the arcs are the sample.
STEP void copy_arcs(const Team& team, const Arcs& arcs, const Workspace& space) {
  team.each(0, arcs.count, [&](u32 arc) { space.column(arcs.column[arc]) = space.alive(arc); });
}

// The first draw: 32 chains a word.
#pragma once
#include "coins.cuh"
#include "teams/workspace.cuh"

// A thread for each arc.
STEP void draw(const Team& team, const Arcs& arcs, const Workspace& space, const Group& group,
               const Thresholds& own) {
  team.each(0, arcs.count, [&](u32 arc) {
    space.alive(arc) = group.survivors(FIRST, arc, own.plain[arc], group.wanted);
  });
}

// A thread for each vertex: where it has no arc, a draw that is conditioned to have one.
STEP void refill(const Team& team, const Arcs& arcs, const Workspace& space, const Group& group,
                 const Thresholds& own, u32 roots) {
  team.each(roots, arcs.vertices, [&](u32 v) {
    const u32 first = arcs.start[v], end = arcs.start[v + 1];
    u32 empty = group.wanted, found = 0;
    for (u32 arc = first; arc < end && empty != 0; ++arc) empty &= ~space.alive(arc);
    for (u32 arc = first; arc < end && empty != 0; ++arc) {
      const u32 drawn = group.survivors(REFILL, arc, own.forced[arc], empty & ~found) |
                        group.survivors(REFILL, arc, own.plain[arc], found);
      space.alive(arc) |= drawn;
      found |= drawn;
    }
  });
}

// A thread for each arc: makes the first draw what popping has left of it.
STEP void take_over(const Team& team, const Workspace& space, const u32* changes) {
  team.each(0, space.arcs, [&](u32 arc) { space.alive(arc) ^= changes[arc]; });
}

// Direct trials: crude Monte Carlo. They take the plain draw, with no refill, and one search. Their
// "arcs" are the edges and then the risks, and both ways of an edge share its word.
#pragma once
#include "teams/workspace.cuh"

// A thread for each edge: it is usable only where all its risks hold.
STEP void expose(const Team& team, const Stakes& stakes, const Workspace& space) {
  team.each(0, stakes.edges, [&](u32 edge) {
    const u32 end = stakes.exposure_start[edge + 1];
#pragma unroll 1
    for (u32 place = stakes.exposure_start[edge]; place < end; ++place) {
      space.alive(edge) &= space.alive(stakes.exposure[place]);
    }
  });
}

// A thread for each vertex: marks the trials in which it matters and is cut off.
STEP void mark_parted(const Team& team, const Stakes& stakes, const Workspace& space, u32* parted) {
  u32 lanes = 0;
  team.each(0, space.vertices, [&](u32 v) { lanes |= stakes.weight[v] ? ~space.reached(v) : 0; });
  if (lanes) atomicOr(parted, lanes);
}

// A thread for each vertex: counts its outages, and adds its weight to what each trial has lost.
STEP void count_outages(const Team& team, const Stakes& stakes, const Workspace& space, u32* lost,
                        u64* outages) {
  team.each(0, space.vertices, [&](u32 v) {
    u32 lanes = ~space.reached(v);
    if (lanes == 0) return;
    atomicAdd(&outages[v], u64(__popc(lanes)));
#pragma unroll 1
    for (const u32 weight = stakes.weight[v]; lanes && weight; lanes &= lanes - 1) {
      atomicAdd(&lost[lowest_lane(lanes)], weight);
    }
  });
}

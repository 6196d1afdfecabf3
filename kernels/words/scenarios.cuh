// The sums of a group of trials that has a scenario of its own.
#pragma once
#include "losses.cuh"
#include "words/workspace.cuh"

// A trial's loss has 64 bits, which lie in two rows.
STEP u64 loss_of(const Workspace& space, u32 trial) {
  return u64(space.high_count(trial)) << 32 | space.count(trial);
}

// Counts a vertex's outages, and adds to what each trial loses. Returns the trials that lose by it.
STEP u32 count_vertex(const Scenarios& scenarios, u32 row, const Workspace& space, u32 v,
                      u64* sums) {
  const u32 missing = ~space.reached(v);
  if (missing == 0) return 0;
  atomicAdd(&sums[v], u64(scenarios.worth[row]) * __popc(missing));
  const u64 demand = scenarios.demand[v];
#pragma unroll 1
  for (u32 lanes = missing; lanes && demand; lanes &= lanes - 1) {
    const u32 trial = lowest_lane(lanes);
    const u64 loss = loss_of(space, trial) + demand;
    space.count(trial) = u32(loss);
    space.high_count(trial) = u32(loss >> 32);
  }
  return demand ? missing : 0;
}

STEP void count_scenario(const Scenarios& scenarios, u32 row, const Workspace& space, u32 losing,
                         u64* sums) {
  Losses losses{scenarios, row, sums + space.vertices};
#pragma unroll 1
  for (; losing; losing &= losing - 1) losses.add(loss_of(space, lowest_lane(losing)));
  losses.store();
}

// The sums of a group of trials that has a scenario of its own.
#pragma once
#include "words/workspace.cuh"

constexpr u32 SQUARED_BITS = 30;
constexpr u32 WORTH_BITS = 28;

// A trial's loss has 64 bits, which lie in two rows.
STEP u64 loss_of(const Workspace& space, u32 trial) {
  return u64(space.high_count(trial)) << 32 | space.count(trial);
}

STEP void add_in_halves(u64* sums, u64 low, u64 high) {
  atomicAdd(&sums[0], low);
  atomicAdd(&sums[1], high);
}

// Counts each vertex's outages, and adds up what each trial loses. Returns the trials that lose
// any.
STEP u32 count_outages(const Scenarios& scenarios, u64 worth, const Workspace& space, u64* sums) {
  u32 losing = 0;
#pragma unroll 1
  for (u32 trial = 0; trial < LANES; ++trial) space.high_count(trial) = 0;
#pragma unroll 1
  for (u32 v = 0; v < space.vertices; ++v) {
    u32 lanes = ~space.reached(v);
    if (lanes == 0) continue;
    atomicAdd(&sums[v], worth * __popc(lanes));
    const u64 demand = scenarios.demand[v];
    losing |= demand ? lanes : 0;
#pragma unroll 1
    for (; lanes && demand; lanes &= lanes - 1) {
      const u32 trial = lowest_lane(lanes);
      const u64 loss = loss_of(space, trial) + demand;
      space.count(trial) = u32(loss);
      space.high_count(trial) = u32(loss >> 32);
    }
  }
  return losing;
}

STEP u32 levels_passed(const Scenarios& scenarios, u64 loss) {
  u32 low = 0, high = u32(scenarios.level_count);
  while (low < high) {
    const u32 middle = (low + high) / 2;
    if (scenarios.levels[middle] < loss) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

STEP void count_scenario(const Scenarios& scenarios, u32 row, const Workspace& space, u64* sums) {
  const u64 worth = scenarios.worth[row];
  u64* const squares = sums + space.vertices;
  u64* const levels = squares + 2;
  u64 loss_low = 0, loss_high = 0, square_low = 0, square_high = 0;
#pragma unroll 1
  for (u32 lanes = count_outages(scenarios, worth, space, sums); lanes; lanes &= lanes - 1) {
    const u64 loss = loss_of(space, lowest_lane(lanes));
    const u64 weighted = (((loss >> SQUARED_BITS) + 1) * worth >> WORTH_BITS) + 1;
    if (const u32 passed = levels_passed(scenarios, loss)) atomicAdd(&levels[passed], worth);
    loss_low += u32(loss);
    loss_high += loss >> 32;
    square_low += u32(weighted * weighted);
    square_high += weighted * weighted >> 32;
  }
  if ((loss_low | loss_high) == 0) return;
  add_in_halves(squares, square_low, square_high);
  add_in_halves(levels + scenarios.level_count + 1 + 2 * u64(row), loss_low, loss_high);
}

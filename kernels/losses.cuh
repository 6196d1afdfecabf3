// The sums of trials that have a scenario of their own. gpurel/jobs/statistics.py has their order.
#pragma once
#include "arguments.cuh"

constexpr u32 SQUARED_BITS = 30;
constexpr u32 WORTH_BITS = 28;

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

// Adds up the losses of some trials of one scenario, each in halves of 32 bits.
struct Losses {
  const Scenarios& scenarios;
  u32 row;
  u64* squares;  // the sums that follow the outages
  u64 loss_low = 0, loss_high = 0, square_low = 0, square_high = 0;

  STEP void add(u64 loss) {
    const u64 worth = scenarios.worth[row];
    const u64 weighted = (((loss >> SQUARED_BITS) + 1) * worth >> WORTH_BITS) + 1;
    if (const u32 passed = levels_passed(scenarios, loss)) atomicAdd(&squares[2 + passed], worth);
    loss_low += u32(loss);
    loss_high += loss >> 32;
    square_low += u32(weighted * weighted);
    square_high += weighted * weighted >> 32;
  }

  STEP void store() const {
    if ((loss_low | loss_high) == 0) return;
    u64* const own = squares + 3 + scenarios.level_count + 2 * u64(row);
    atomicAdd(&squares[0], square_low);
    atomicAdd(&squares[1], square_high);
    atomicAdd(&own[0], loss_low);
    atomicAdd(&own[1], loss_high);
  }
};

// The labels of the score, and the windows. docs/estimator.md has the rule.
#pragma once
#include "arguments.cuh"

constexpr u64 NO_LABEL = ~u64(0);

// The label of the block that v would start with this draw: its rank, and the draw counted down.
STEP u64 offer(const Arcs& arcs, u32 v, u32 draw) { return u64(arcs.rank[v]) << 32 | ~draw; }

STEP u32 rank_of(u64 label) { return u32(label >> 32); }

// Whether the window of a rank holds v. Every vertex has an even number of entries.
STEP bool holds(const Arcs& arcs, u32 rank, u32 v) {
  u32 low = arcs.span_start[v], high = arcs.span_start[v + 1];
#pragma unroll 1
  while (low < high) {
    const u32 middle = (low + high) / 2;
    if (arcs.spans[middle] <= rank) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low % 2;
}

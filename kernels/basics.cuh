// What every file builds on. The host defines IN_REGISTERS and VERTICES_IN_SHARED as 0 or 1.
#pragma once

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;

// What fits in shared memory can be numbered in 16 bits, which spares the cache.
#if VERTICES_IN_SHARED
using Vertex = u16;
#else
using Vertex = u32;
#endif
#if IN_REGISTERS
using Place = u16;
#else
using Place = u32;
#endif

#define STEP __device__ __forceinline__

constexpr u32 ALL = 0xffffffffu;
constexpr u32 LANES = 32;

STEP u32 lowest_lane(u32 lanes) { return __popc(~lanes & (lanes - 1)); }

template <class Visit>
STEP void for_each_lane(u32 lanes, Visit visit) {
#pragma unroll 1
  for (; lanes != 0; lanes &= lanes - 1) visit(lowest_lane(lanes));
}

// For words that other threads write in the same pass.
STEP u32 racing_load(const u32* word) { return *static_cast<const volatile u32*>(word); }
STEP void racing_store(u32* word, u32 value) { *static_cast<volatile u32*>(word) = value; }

// The first of the rising values from `low` to before `high` that is not below a bound, or `high`.
template <class Value>
STEP u32 lower_bound(const Value* values, u32 low, u32 high, Value bound) {
#pragma unroll 1
  while (low < high) {
    const u32 middle = (low + high) / 2;
    if (values[middle] < bound) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

// What both kernels build on.
#pragma once

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned int;
using u64 = unsigned long long;

#define STEP __device__ __forceinline__

constexpr u32 ALL = 0xffffffffu;
constexpr u32 LANES = 32;

STEP u32 lowest_lane(u32 lanes) { return __popc(~lanes & (lanes - 1)); }

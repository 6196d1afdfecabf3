// Philox4x32-10. gpurel/sampler/stream.py describes the counters.
#pragma once
#include "basics.cuh"

enum Tag : u32 { FIRST, REFILL, REDRAW, REDRAW_LOW, COIN, UNDO, UNDO_SECOND };

struct Words {
  u32 a, b, c, d;
};

STEP Words philox(u64 key, Words x) {
  u32 k0 = u32(key), k1 = u32(key >> 32);
#pragma unroll
  for (int round = 0; round < 10; ++round) {
    x = {__umulhi(0xCD9E8D57u, x.c) ^ x.b ^ k0, 0xCD9E8D57u * x.c,
         __umulhi(0xD2511F53u, x.a) ^ x.d ^ k1, 0xD2511F53u * x.a};
    k0 += 0x9E3779B9u;
    k1 += 0xBB67AE85u;
  }
  return x;
}

STEP Words random_words(u64 key, Tag tag, u64 number, u32 index, u32 draw) {
  return philox(key, {u32(number), u32(number >> 32) | u32(tag) << 24, index, draw});
}

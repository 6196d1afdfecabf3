// From a word for each column to a row for each chain. Neighbouring threads write neighbouring
// bytes. `rows` points at the row of the group's first wanted chain.
#pragma once
#include "workspace.cuh"

// A thread for each byte of a row.
STEP void pack(const Team& team, const Workspace& space, u32 columns, u32 wanted, u8* rows) {
  const u32 row_bytes = (columns + 7) / 8;
  team.each(0, row_bytes, [&](u32 byte) {
    u32 words[8];
#pragma unroll
    for (u32 bit = 0; bit < 8; ++bit) {
      words[bit] = 8 * byte + bit < columns ? space.column(8 * byte + bit) : 0;
    }
    u8* target = rows + byte;
#pragma unroll 1
    for (u32 lane = 0; lane < LANES; ++lane) {
      if (~wanted >> lane & 1) continue;
      u32 value = 0;
#pragma unroll
      for (u32 bit = 0; bit < 8; ++bit) value |= (words[bit] >> lane & 1) << bit;
      *target = u8(value);
      target += row_bytes;
    }
  });
}

// A thread for each column.
STEP void unpack(const Team& team, const Workspace& space, u32 columns, u32 wanted, u8* rows) {
  team.each(0, columns, [&](u32 column) {
    const u32 word = space.column(column);
    u8* target = rows + column;
#pragma unroll 4
    for (u32 lane = 0; lane < LANES; ++lane) {
      if (~wanted >> lane & 1) continue;
      *target = word >> lane & 1;
      target += columns;
    }
  });
}

// Counts the surviving edges of the chain in this thread's lane, among its warp's columns. A warp
// takes 32 columns at a time, and votes on each chain.
STEP u32 measure(const Team& team, const Workspace& space, u32 columns) {
  const u32 lane = team.rank % LANES;
  u32 size = 0;
  for (u32 first = team.rank - lane; first < columns; first += team.size) {
    const u32 word = first + lane < columns ? space.column(first + lane) : 0;
#pragma unroll 4
    for (u32 chain = 0; chain < LANES; ++chain) {
      const u32 votes = __ballot_sync(ALL, word >> chain & 1);
      if (chain == lane) size += __popc(votes);
    }
  }
  return size;
}

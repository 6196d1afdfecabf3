// A team is the threads that run one group of 32 chains: a warp on a small graph, else a block.
// Its work is a series of passes. Each ends at a barrier and yields one count that all can read.
#pragma once
#include "basics.cuh"

constexpr u32 COUNTERS = 4;  // words of shared memory; three are used

struct Team {
  u32 rank;
  u32 size;
  u32* counters;  // used in turn, so that one can be read, one filled and one cleared
  u32 turn;

  STEP void sync() const {
    if (WARP_TEAMS) {
      __syncwarp(ALL);
    } else {
      __syncthreads();
    }
  }

  // Shares out the items from `begin` to `end`: neighbouring threads take neighbouring items.
  template <class Work>
  STEP void each(u32 begin, u32 end, Work work) const {
#pragma unroll 1  // unrolling costs registers, and most passes give a thread one item
    for (u32 item = begin + rank; item < end; item += size) work(item);
  }

  // Adds to this pass's count, and returns what it was: the next free place in a list.
  STEP u32 append(u32 amount = 1) const { return atomicAdd(counters + turn, amount); }

  STEP u32 finish_pass() {
    const u32 finished = turn;
    turn = turn == 2 ? 0 : turn + 1;
    if (rank == 0) counters[turn] = 0;
    sync();
    return counters[finished];
  }
};

// For words that other threads write in the same pass.
STEP u32 racing_load(const u32* word) { return *static_cast<const volatile u32*>(word); }
STEP void racing_store(u32* word, u32 value) { *static_cast<volatile u32*>(word) = value; }

// A team is the thread block that runs one group of 32 chains. Its work is a series of passes.
// Each ends at a barrier, and yields one count that all of its threads can read.
#pragma once
#include "basics.cuh"

struct Team {
  u32 rank;
  u32 size;
  u32* counters;  // three, used in turn, so that one can be read, one filled and one cleared
  u32* counter;   // that of this pass

  // Shares out the items from `begin` to `end`: neighbouring threads take neighbouring items.
  template <class Work>
  STEP void each(u32 begin, u32 end, Work work) const {
#pragma unroll 1  // unrolling costs registers, and most passes give a thread one item
    for (u32 item = begin + rank; item < end; item += size) work(item);
  }

  // Adds to this pass's count, and returns what it was: the next free entry of a list.
  STEP u32 append(u32 amount = 1) const { return atomicAdd(counter, amount); }

  // Makes this pass's count 1.
  STEP void raise() const { racing_store(counter, 1); }

  STEP u32 finish_pass() {
    const u32* const finished = counter;
    counter = counter == counters + 2 ? counters : counter + 1;
    if (rank == 0) *counter = 0;
    __syncthreads();
    return *finished;
  }
};

// The kernel for long runs: a thread for a word, and then a thread for a chain. Each warp claims
// 32 groups of 32 chains. It draws and sweeps them in step, and each thread then finishes its own
// chains. No thread reads another's words. When its budget is spent, a warp saves where it stands
// and returns, and the next launch goes on from there.
#include "words/phases.cuh"

extern __shared__ u32 shared_words[];

// A thread's search lies in registers, which leaves room for 640 threads on a multiprocessor.
// With no uniform registers, sm_70 would spill at that occupancy.
#if __CUDA_ARCH__ == 700
constexpr int RESIDENT_BLOCKS = 4;
#else
constexpr int RESIDENT_BLOCKS = 5;
#endif

extern "C" __global__ void __launch_bounds__(WORDS_THREADS, RESIDENT_BLOCKS)
    run_chains(const Arcs arcs, const Steps steps, const Stakes stakes, const Scenarios scenarios,
               const Job job, const Memory memory) {
  (void)steps;  // only teams make samples
  // The shuffle shows the compiler that a warp agrees on this, so addresses take fewer registers.
  const u32 warp = blockIdx.x * (WORDS_THREADS / LANES) + __shfl_sync(ALL, threadIdx.x / LANES, 0);
  const u32 thread = threadIdx.x % LANES;
  if (warp >= memory.teams) return;
  u32* const scratch = memory.scratch + warp * memory.team_words;
  Notes* const slots = reinterpret_cast<Notes*>(scratch + thread * (memory.hot_offset / LANES));
  const Workspace space{arcs.vertices,
                        arcs.count,
                        memory.capacity,
                        thread,
                        scratch + memory.hot_offset,
                        slots,
                        shared_words + threadIdx.x};
  Record& saved =
      *reinterpret_cast<Record*>(memory.records + (warp * LANES + thread) * RECORD_WORDS);
  State state{arcs, stakes, scenarios, job, memory, space, saved};
  if (state.at.phase == Phase::idle) return;
  state.at.work = 0;
#pragma unroll 4
  for (u32 place = 0; place < (job.pops ? NEAR_WORDS : 0); ++place) {
    space.near(place) = state.at.phase == Phase::search ? space.saved_near(place) : 0;
  }

  while (state.at.phase != Phase::idle && state.has_budget()) advance(state);

#pragma unroll 4
  for (u32 place = 0; place < (state.at.phase == Phase::search ? NEAR_WORDS : 0); ++place) {
    space.saved_near(place) = space.near(place);
  }
  saved = state.at;
}

// The kernel for much popping, large graphs and short runs. Each team claims a group of 32 chains,
// takes it through the phases in state.cuh, and claims the next. No team waits for another. When
// its budget is spent, a team saves where it stands and returns, and the next launch goes on from
// there.
//
// Built with WARP_TEAMS and HOT_IN_SHARED defined as 0 or 1.
#include "teams/phases.cuh"

extern __shared__ u32 shared_words[];

STEP void copy_words(const Team& team, u32* target, const u32* source, u32 count) {
  team.each(0, count, [&](u32 word) { target[word] = source[word]; });
}

// Half of a multiprocessor's threads are resident. It has 1,536 on sm_120, and at most 2,048. With
// no uniform registers, sm_70 would spill at that occupancy.
#if __CUDA_ARCH__ == 700
constexpr int RESIDENT_BLOCKS = 2;
#elif __CUDA_ARCH__ / 100 == 12
constexpr int RESIDENT_BLOCKS = 3;
#else
constexpr int RESIDENT_BLOCKS = 4;
#endif

extern "C" __global__ void __launch_bounds__(256, RESIDENT_BLOCKS)
    run_chains(const Arcs arcs, const Steps steps, const Stakes stakes, const Scenarios scenarios,
               const Job job, const Memory memory) {
  const u32 size = WARP_TEAMS ? LANES : blockDim.x;
  // The shuffle shows the compiler that a warp agrees on this, so addresses take fewer registers.
  const u32 in_block = WARP_TEAMS ? __shfl_sync(ALL, threadIdx.x / LANES, 0) : 0;
  const u32 number = WARP_TEAMS ? blockIdx.x * (blockDim.x / LANES) + in_block : blockIdx.x;
  if (number >= memory.teams) return;
  u32* const shared = shared_words + in_block * (COUNTERS + hot_words(arcs.vertices, arcs.count));
  u32* const cold = memory.scratch + number * memory.team_words;
  u32* const saved = cold + memory.hot_offset;
  const Team team{WARP_TEAMS ? threadIdx.x % LANES : threadIdx.x, size, shared, 0};
  const Workspace space{arcs.vertices, arcs.count, memory.capacity,
                        HOT_IN_SHARED ? shared + COUNTERS : saved, cold};
  Record& record = *reinterpret_cast<Record*>(memory.records + number * RECORD_WORDS);
  State state{arcs, steps, stakes, scenarios, job, memory, space, record, team, record.progress, 0};

  if (state.at.phase == Phase::idle) return;
  if (HOT_IN_SHARED && state.at.phase != Phase::claim) {
    copy_words(team, space.hot, saved, space.hot_words());
  }
  if (team.rank == 0) team.counters[0] = 0;
  team.sync();

  while (state.is_running()) advance(state);

  if (HOT_IN_SHARED && state.at.phase != Phase::idle) {
    copy_words(team, saved, space.hot, space.hot_words());
  }
  if (team.rank == 0) record.progress = state.at;
}

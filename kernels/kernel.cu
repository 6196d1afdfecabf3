// Each team claims a group of 32 chains, takes it through the phases, and claims the next. No team
// waits for another. When its budget is spent, a team saves where it stands and returns, and the
// next launch goes on from there.
#include "phases.cuh"

STEP void copy_words(const Team& team, u32* target, const u32* source, u32 count) {
  team.each(0, count, [&](u32 word) { target[word] = source[word]; });
  __syncthreads();
}

// A team has at most 640 threads. A higher bound leaves a thread fewer registers, so that three
// teams of 256 fit on a multiprocessor; but two architectures would then spill.
constexpr int THREAD_BOUND = __CUDA_ARCH__ == 700 || __CUDA_ARCH__ / 100 == 12 ? 640 : 768;

extern "C" __global__ void __launch_bounds__(THREAD_BOUND, 1)
    run_chains(const Arcs arcs, const Steps steps, const Stakes stakes, const Scenarios scenarios,
               const Job job, const Memory memory) {
  const Workspace space{arcs, memory, memory.scratch + blockIdx.x * memory.team_words};
  u32* const counters = space.tallies().counters;
  const Team team{threadIdx.x, blockDim.x, counters, counters};
  Progress& record = *reinterpret_cast<Progress*>(memory.records + blockIdx.x * RECORD_WORDS);
  State s{arcs, steps, stakes, scenarios, job, memory, space, team, record, 0};
  if (s.at.phase == Phase::idle) return;

  const bool resumes = s.at.phase != Phase::claim;
  copy_words(team, shared_words, space.scratch, resumes ? memory.words_in_shared : 0);
  if (team.rank == 0) team.counters[0] = 0;
  __syncthreads();

  while (s.at.phase != Phase::idle && s.has_budget()) {
    if (s.at.frontier == 0) s.at.phase = advance(s);
    if (s.at.frontier != 0) run_closure(s);
  }

  __syncthreads();
  copy_words(team, space.scratch, shared_words,
             s.at.phase == Phase::idle ? 0 : memory.words_in_shared);
  if (team.rank == 0) record = s.at;
}

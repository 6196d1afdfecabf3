// Each statistic of gpurel/jobs/statistics.py, counted from a group's words.
#pragma once
#include "teams/pack.cuh"
#include "teams/state.cuh"
#include "teams/trials.cuh"

STEP void write_work(const State& s) {
  const Tallies& tallies = s.record.tallies;
  if (s.counts_a_chain()) {
    const u64 chain = s.group().chain(s.team.rank);
    u64* const row = reinterpret_cast<u64*>(s.memory.rows) + 2 * (chain - s.job.first);
    row[0] = tallies.pops[s.team.rank];
    row[1] = tallies.redraws[s.team.rank];
  }
}

STEP void count_joined(const State& s) {
  const u32 joined = s.space.reached(s.job.roots - 1) & s.group().wanted;
  if (s.team.rank == 0) s.add(TOTAL_HITS, __popc(joined));
}

// The columns hold the samples. A pass must end before `count_chain` reads what this leaves.
STEP void count_links(const State& s) {
  const Group group = s.group();
  const u32 columns = s.steps.columns;
  const u64 row = group.chain(s.skipped()) - s.job.first;
  if (s.job.absent) {
    s.team.each(0, columns, [&](u32 column) {
      const u32 missing = ~s.space.column(column) & group.wanted;
      if (missing) s.add(s.job.absent + column, __popc(missing));
    });
  }
  if (s.job.sizes) {
    const u32 size = measure(s.team, s.space, columns);
    atomicAdd(&s.record.tallies.size[s.team.rank % LANES], size);
  }
  if (s.job.packed) {
    pack(s.team, s.space, columns, group.wanted, s.memory.rows + row * ((columns + 7) / 8));
  } else if (s.job.boolean) {
    unpack(s.team, s.space, columns, group.wanted, s.memory.rows + row * columns);
  }
}

// What is known of one chain only at the end. A thread stands for each.
STEP void count_chain(const State& s) {
  const Tallies& tallies = s.record.tallies;
  if (s.job.sizes) s.add(s.job.sizes + tallies.size[s.team.rank], 1);
  if (tallies.score[s.team.rank]) s.add(TOTAL_SCORE, tallies.score[s.team.rank]);
}

// The totals of a group of direct trials.
STEP void count_served(State& s) {
  Tallies& tallies = s.record.tallies;
  mark_parted(s.team, s.stakes, s.space, &tallies.pops[0]);
  if (s.job.outages) {
    count_outages(s.team, s.stakes, s.space, tallies.size, s.memory.sums + s.job.outages);
  }
  s.pass(s.arcs.vertices);
  if (s.team.rank == 0) s.add(TOTAL_HITS, __popc(tallies.pops[0]));
  if (s.team.rank < LANES && tallies.size[s.team.rank]) {
    const u64 square = u64(tallies.size[s.team.rank]) * tallies.size[s.team.rank];
    s.add(s.job.outages + s.arcs.vertices, u32(square));
    s.add(s.job.outages + s.arcs.vertices + 1, square >> 32);
  }
}

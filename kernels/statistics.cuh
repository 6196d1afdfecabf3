// The statistics of popped chains in gpurel/sampler/jobs/statistics.py, counted from a group's
// words.
#pragma once
#include "pack.cuh"
#include "state.cuh"

STEP void count_joined(const State& s) {
  const u32 joined = s.space.reached()[s.job.roots - 1] & s.group().wanted;
  if (s.team.rank == 0) s.add(TOTAL_HITS, __popc(joined));
}

// Words for each node of the unreduced network, which lie after the columns.
enum Reach : u32 { SEEN, HERE, NEXT };
STEP u32& of_node(const State& s, Reach which, u32 v) {
  return s.space.column(s.steps.columns + which * s.steps.nodes + v);
}

// One level of the search from the origin. Returns whether it has found a node in some sample.
STEP bool count_distance(State& s, u32 distance) {
  const u32 nodes = s.steps.nodes;
  const u32 found = s.pass(nodes, [&](u32 v) {
    const u32 here = of_node(s, HERE, v) = of_node(s, NEXT, v);
    if (here == 0) return;
    of_node(s, NEXT, v) = 0;
    of_node(s, SEEN, v) |= here;
    s.add(s.job.distances + v, u64(distance) * __popc(here));
    s.add(s.job.distances + nodes + v, __popc(here));
    s.team.append(__popc(here));
  });
  if (found == 0) return false;
  if (s.team.rank == 0) s.add(s.job.distances + 2 * nodes + distance, found);
  s.pass(nodes, [&](u32 v) {
    const u32 here = of_node(s, HERE, v), end = here ? s.steps.near_start[v + 1] : 0;
#pragma unroll 1
    for (u32 slot = s.steps.near_start[v]; slot < end; ++slot) {
      const u32 u = s.steps.near_tail[slot];
      const u32 arrives = here & s.space.column(s.steps.near_column[slot]) & ~of_node(s, SEEN, u);
      if (arrives) atomicOr(&of_node(s, NEXT, u), arrives);
    }
  });
  return true;
}

// The columns hold the samples.
STEP void count_links(State& s) {
  const Group group = s.group();
  const u32 columns = s.steps.columns;
  if (s.job.absent || s.job.row_absent) {
    const u32 absent = s.job.absent ? s.job.absent : s.job.row_absent + s.scenario() * columns;
    s.team.each(0, columns, [&](u32 column) {
      const u32 missing = ~s.space.column(column) & group.wanted;
      if (missing) s.add(absent + column, __popc(missing));
    });
  }
  s.team.each(0, s.job.together ? s.steps.pairs : 0, [&](u32 pair) {
    const u32 first = s.space.column(s.steps.pair_first[pair]);
    const u32 both = first & s.space.column(s.steps.pair_second[pair]) & group.wanted;
    if (both) s.add(s.job.together + pair, __popc(both));
  });
  s.team.each(0, s.steps.nodes, [&](u32 v) {  // for `count_distance`
    of_node(s, SEEN, v) = 0;
    of_node(s, NEXT, v) = v == 0 ? group.wanted : 0;
  });
  if (s.job.sizes) {
    const u64 size = measure(s.team, s.space, columns);
    atomicAdd(&s.space.tallies().sum[s.team.rank % LANES], size);
  }
  const u64 row = group.chain(lowest_lane(group.wanted)) - s.job.first;
  if (s.job.packed) {
    pack(s.team, s.space, columns, group.wanted, s.memory.rows + row * ((columns + 7) / 8));
  } else if (s.job.boolean) {
    unpack(s.team, s.space, columns, group.wanted, s.memory.rows + row * columns);
  }
  s.finish_pass(columns + s.steps.pairs);
}

// What is known only at the end of a group.
STEP void count_chains(const State& s) {
  const Tallies& tallies = s.space.tallies();
  if (s.team.rank == 0 && tallies.found) {
    s.add(s.job.row_scores ? s.job.row_scores + s.scenario() : TOTAL_SCORE, tallies.found);
  }
  if (!s.counts_a_chain()) return;
  const u32 lane = s.team.rank;
  if (s.job.sizes) s.add(s.job.sizes + u32(tallies.sum[lane]), 1);
  if (s.job.redraws) {
    u64* const row =
        reinterpret_cast<u64*>(s.memory.rows) + 2 * (s.group().chain(lane) - s.job.first);
    row[0] = tallies.pops[lane];
    row[1] = tallies.sum[lane];
  }
}

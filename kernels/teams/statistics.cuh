// Each statistic of gpurel/jobs/statistics.py, counted from a group's words.
#pragma once
#include "losses.cuh"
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

// Words for each node of the unreduced network, which lie after the columns.
enum Reach : u32 { SEEN, HERE, NEXT };
STEP u32& of_node(const State& s, Reach which, u32 v) {
  return s.space.column(s.steps.columns + which * s.steps.nodes + v);
}

// One level of the search from the origin. Returns whether it has found a node in some sample.
STEP bool count_distance(State& s, u32 distance) {
  const u32 nodes = s.steps.nodes;
  s.team.each(0, nodes, [&](u32 v) {
    const u32 here = of_node(s, HERE, v) = of_node(s, NEXT, v);
    if (here == 0) return;
    of_node(s, NEXT, v) = 0;
    of_node(s, SEEN, v) |= here;
    s.add(s.job.distances + v, u64(distance) * __popc(here));
    s.add(s.job.distances + nodes + v, __popc(here));
    s.team.append(__popc(here));
  });
  const u32 found = s.pass(nodes);
  if (found == 0) return false;
  if (s.team.rank == 0) s.add(s.job.distances + 2 * nodes + distance, found);
  s.team.each(0, nodes, [&](u32 v) {
    const u32 here = of_node(s, HERE, v), end = here ? s.steps.near_start[v + 1] : 0;
#pragma unroll 1
    for (u32 slot = s.steps.near_start[v]; slot < end; ++slot) {
      const u32 u = s.steps.near_tail[slot];
      const u32 arrives = here & s.space.column(s.steps.near_column[slot]) & ~of_node(s, SEEN, u);
      if (arrives) atomicOr(&of_node(s, NEXT, u), arrives);
    }
  });
  s.pass(nodes);
  return true;
}

// The columns hold the samples. A pass must end before `count_chain` reads what this leaves.
STEP void count_links(const State& s) {
  const Group group = s.group();
  const u32 columns = s.at.end;
  const u64 row = group.chain(s.skipped()) - s.job.first;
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
  const u32 total = s.job.row_scores ? s.job.row_scores + s.scenario() : TOTAL_SCORE;
  if (tallies.score[s.team.rank]) s.add(total, tallies.score[s.team.rank]);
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

// The totals of a group of trials that has a scenario of its own. `redraws` holds each one's loss.
STEP void count_scenario(State& s) {
  u64* const lost = s.record.tallies.redraws;
  s.team.each(0, s.arcs.vertices, [&](u32 v) {
    u32 lanes = ~s.space.reached(v);
    if (lanes == 0) return;
    s.add(s.job.outages + v, u64(s.scenarios.worth[s.scenario()]) * __popc(lanes));
#pragma unroll 1
    for (const u64 demand = s.scenarios.demand[v]; lanes && demand; lanes &= lanes - 1) {
      atomicAdd(&lost[lowest_lane(lanes)], demand);
    }
  });
  s.pass(s.arcs.vertices);
  if (s.team.rank < LANES && lost[s.team.rank]) {
    Losses losses{s.scenarios, s.scenario(), s.memory.sums + s.job.outages + s.arcs.vertices};
    losses.add(lost[s.team.rank]);
    losses.store();
  }
}

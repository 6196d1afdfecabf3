// Direct trials: crude Monte Carlo. They take a plain draw of the edges and of the risks, which are
// numbered after those, and one closure. gpurel/sampler/jobs/statistics.py has the order of their
// sums.
#pragma once
#include "state.cuh"

constexpr u32 SQUARED_BITS = 30;
constexpr u32 WORTH_BITS = 28;

// An edge is usable only where all its risks hold.
STEP void draw_trials(State& s) {
  const Stakes& stakes = s.stakes;
  const Group group = s.group();
  const u64* const plain = s.thresholds().plain;
  const auto drawn = [&](u32 item) {
    return group.survivors(FIRST, item, plain[item], group.wanted);
  };
  s.pass(s.arcs.count - stakes.edges,
         [&](u32 risk) { s.space.column(risk) = drawn(stakes.edges + risk); });
  s.team.each(0, stakes.edges, [&](u32 edge) {
    const u32 one = s.arcs.of_edge[2 * edge], other = s.arcs.of_edge[2 * edge + 1];
    const u32 first = stakes.exposure_start[edge], end = stakes.exposure_start[edge + 1];
    u32 usable = drawn(edge);
#pragma unroll 1
    for (u32 at = first; at < end; ++at)
      usable &= s.space.column(stakes.exposure[at] - stakes.edges);
    if (one != s.arcs.places) s.space.alive()[one] = s.space.alive()[other] = usable;
  });
}

// Counts each vertex's outages, and adds up the weight that each trial loses. A warp looks at 32
// vertices, and its threads then take a trial each.
template <class Weight>
STEP void count_outages(State& s, const Weight* weights, u32 worth) {
  const u32 lane = s.team.rank % LANES, vertices = s.arcs.vertices;
  const u32* const reached = s.space.reached();
  u64 lost = 0;
#pragma unroll 1
  for (u32 first = s.team.rank - lane; first < vertices; first += s.team.size) {
    const u32 out = first + lane < vertices ? ~reached[first + lane] : 0;
    if (out) s.add(s.job.outages + first + lane, u64(worth) * __popc(out));
    for_each_lane(__ballot_sync(ALL, out != 0), [&](u32 at) {
      if (~reached[first + at] >> lane & 1) lost += weights[first + at];
    });
  }
  if (lost) atomicAdd(&s.space.tallies().sum[lane], lost);
  s.finish_pass(vertices);
}

// Adds to a sum that is kept in two halves, so that it cannot overflow.
STEP void add_wide(const State& s, u32 sum, u64 amount) {
  s.add(sum, u32(amount));
  s.add(sum + 1, amount >> 32);
}

STEP void count_trials(State& s) {
  Tallies& tallies = s.space.tallies();
  u32 parted = 0;
  s.team.each(0, s.arcs.vertices, [&](u32 v) {
    if (const u32 out = ~s.space.reached()[v]) parted |= s.stakes.weight[v] ? out : 0;
  });
  if (parted) atomicOr(&tallies.found, parted);
  s.finish_pass(s.arcs.vertices);
  if (s.team.rank == 0 && tallies.found) s.add(TOTAL_HITS, __popc(tallies.found));
  if (!s.job.outages) return;
  count_outages(s, s.stakes.weight, 1);
  const u64 lost = s.team.rank < LANES ? tallies.sum[s.team.rank] : 0;
  if (lost) add_wide(s, s.job.outages + s.arcs.vertices, lost * lost);
}

// The same for a group that has a scenario of its own.
STEP void count_scenario(State& s) {
  const Scenarios& scenarios = s.scenarios;
  const u32 worth = scenarios.worth[s.scenario()], levels = u32(scenarios.level_count);
  count_outages(s, scenarios.demand, worth);
  const u64 lost = s.team.rank < LANES ? s.space.tallies().sum[s.team.rank] : 0;
  if (lost == 0) return;
  const u32 squares = s.job.outages + s.arcs.vertices;
  const u64 weighted = (((lost >> SQUARED_BITS) + 1) * worth >> WORTH_BITS) + 1;
  add_wide(s, squares, weighted * weighted);
  if (const u32 passed = lower_bound(scenarios.levels, 0, levels, lost)) {
    s.add(squares + 2 + passed, worth);
  }
  add_wide(s, squares + 3 + levels + 2 * s.scenario(), lost);
}

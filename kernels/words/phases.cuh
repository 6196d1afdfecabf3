// The order of the steps, for a warp and its 32 groups. Each phase says which comes next.
#pragma once
#include "words/draw.cuh"
#include "words/reach.cuh"
#include "words/scenarios.cuh"
#include "words/sinks.cuh"
#include "words/trials.cuh"

// All that a phase works with. Everything is inlined, so this is never in memory.
struct State {
  const Arcs& arcs;
  const Stakes& stakes;
  const Scenarios& scenarios;
  const Job& job;
  const Memory& memory;
  const Workspace& space;
  Record at;

  STEP Group group(u32 thread) const { return Group::of(job, at.batch * LANES + thread); }
  STEP Group group() const { return group(space.thread); }
  STEP u32 scenario() const {
    return group().wanted ? scenarios.row[at.batch * LANES + space.thread] : 0;
  }
  // Plain trials come here only with links that go both ways.
  STEP Links links_out() const {
    if (job.varies) return {scenarios.out_start, scenarios.out_arc, scenarios.out_head};
    return {arcs.in_start, arcs.in_arc, arcs.in_tail};
  }
  STEP bool has_budget() const { return !__any_sync(ALL, at.search.work >= memory.budget); }
  // A pass over the graph takes about as long as a step of the search for every few arcs.
  STEP void spend(u32 arcs_passed) { at.search.work += 1 + arcs_passed / 8; }
};

STEP void claim(State& s) {
  u32 batch = 0;
  if (s.space.thread == 0) batch = u32(atomicAdd(&s.memory.sums[CLAIMED], u64(1)));
  s.at.batch = __shfl_sync(ALL, batch, 0);
  s.at.phase = s.at.batch * LANES < Group::count(s.job) ? Phase::draw : Phase::idle;
  // A group has under 2^21 searches, so their numbers cannot wrap within one.
  if (s.at.phase == Phase::draw && s.at.search.number - 1 >= 1u << 31) {
#pragma unroll 1
    for (u32 place = 0; place < s.space.capacity; ++place)
      s.space.visits[HOT_VISITS + place].search = 0;
    s.at.search.number = 1;
  }
}

STEP void begin_trials(State& s) {
  const Workspace& space = s.space;
  const Group group = s.group();
  const Links out = s.links_out();
  const bool varies = s.job.varies;
  const u64* thresholds =
      varies ? s.scenarios.thresholds + u64(s.scenario()) * s.arcs.count : s.arcs.plain;
  draw_trials(thresholds, s.stakes, space, group);
  space.reached(0) = ALL;
#pragma unroll 1
  for (u32 v = 1; v < space.vertices; ++v) {
    space.reached(v) = ~group.wanted | pull_by_edges(out, space, v, 0, v);
  }
  // Only the vertices that a sweep has passed can have gained since the sweep before.
  s.at.search.pending = sweep(space, [&](u32 v, bool backwards) {
    return pull_by_edges(out, space, v, backwards ? v : 0, backwards ? space.vertices : v);
  });
#pragma unroll 1
  for (u32 place = 0; place < s.at.search.pending; ++place) {
    space.is_unlisted(space.pending(place)) = 0;
  }
  s.at.phase = Phase::spread;
}

STEP void begin_chains(State& s) {
  const Workspace& space = s.space;
  const Group group = s.group();
  Search& search = s.at.search;
#pragma unroll 1
  for (u32 v = 0; v < space.vertices; ++v) {
    space.reached(v) =
        v < s.job.roots ? ALL : ~group.wanted | pull_by_drawing(s.arcs, space, group, v, false);
  }
  search.pending = sweep(space, [&](u32 v, bool backwards) {
    return pull_by_drawing(s.arcs, space, group, v, backwards);
  });
  // On a long, thin graph the ties cut off most vertices, and this takes the reach along it.
#pragma unroll 1
  for (u32 place = 0; place < search.pending; ++place) {
    finish(s.arcs, space, group, space.pending(place));
  }
#pragma unroll 1
  for (u32 lanes = s.job.redraws ? group.wanted : 0; lanes; lanes &= lanes - 1) {
    const u64 row = group.chain(lowest_lane(lanes)) - s.job.first;
    reinterpret_cast<u64*>(s.memory.rows)[2 * row + 1] = 0;
  }
  search.step = Step::next;
  search.top = search.bottom = search.popped = NOWHERE;
  search.height = 0;
  s.at.phase = Phase::search;
}

STEP void begin_groups(State& s) {
#pragma unroll 1
  for (u32 chain = 0; chain < LANES; ++chain) s.space.count(chain) = 0;
  if (!s.job.pops) {
    begin_trials(s);
  } else {
    begin_chains(s);
  }
  s.spend(4 * s.arcs.count);
}

// Each thread finishes its own chains. The votes make the threads meet after every turn.
STEP void search_chains(State& s) {
  const Group group = s.group();
  Search& search = s.at.search;
  while (__any_sync(ALL, search.step < Step::done && search.work < s.memory.budget)) {
    if (search.work < s.memory.budget) advance(s.arcs, s.space, s.job, s.memory, group, search);
  }
  if (search.score) atomicAdd(&s.memory.sums[TOTAL_SCORE], u64(search.score));
  search.score = 0;
  if (search.step == Step::past_limit) atomicMax(&s.memory.sums[PAST_LIMIT], u64(1));
  if (search.step == Step::lacks_room) {
    atomicMax(&s.memory.sums[SLOTS_NEEDED], u64(2 * s.space.capacity));
  }
  if (!__any_sync(ALL, search.step != Step::done)) s.at.phase = Phase::write_out;
  if (__any_sync(ALL, search.step > Step::done)) s.at.phase = Phase::idle;
}

STEP void spread_trials(State& s) {
  Search& search = s.at.search;
#pragma unroll 1
  for (; search.pending && search.work < s.memory.budget; ++search.work) {
    search.pending = spread(s.arcs, s.links_out(), s.space, search.pending);
  }
  if (!__any_sync(ALL, search.pending)) s.at.phase = Phase::write_out;
}

STEP void write_out(State& s) {
  const Group group = s.group();
  if (s.job.varies) {
    count_scenario(s.scenarios, s.scenario(), s.space, s.memory.sums + s.job.outages);
  } else if (!s.job.pops) {
    count_trials(s.stakes, s.space, s.job.outages, s.memory.sums);
  }
#pragma unroll 1
  for (u32 lanes = s.job.redraws ? group.wanted : 0; lanes; lanes &= lanes - 1) {
    const u64 row = group.chain(lowest_lane(lanes)) - s.job.first;
    reinterpret_cast<u64*>(s.memory.rows)[2 * row] = s.space.count(lowest_lane(lanes));
  }
  const u32 finished = __popc(__ballot_sync(ALL, group.wanted));
  if (s.space.thread == 0) atomicAdd(&s.memory.sums[FINISHED], u64(finished));
  s.at.phase = Phase::claim;
}

STEP void advance(State& s) {
  switch (s.at.phase) {
    case Phase::claim:
      return claim(s);
    case Phase::draw:
      return begin_groups(s);
    case Phase::search:
      return search_chains(s);
    case Phase::spread:
      return spread_trials(s);
    default:
      return write_out(s);
  }
}

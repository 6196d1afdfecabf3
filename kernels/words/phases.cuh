// The order of the steps, for a warp and its 32 groups. Each function does a bounded piece of work,
// and says which phase comes next.
#pragma once
#include "words/draw.cuh"
#include "words/reach.cuh"
#include "words/scenarios.cuh"
#include "words/sinks.cuh"
#include "words/trials.cuh"

// Plain trials come here only with links that go both ways.
STEP Links links_out(const State& s) {
  if (s.job.varies) return {s.scenarios.out_start, s.scenarios.out_arc, s.scenarios.out_head};
  return {s.arcs.in_start, s.arcs.in_arc, s.arcs.in_tail};
}

STEP void claim(State& s) {
  u32 batch = 0;
  if (s.space.thread == 0) batch = u32(atomicAdd(&s.memory.sums[CLAIMED], u64(1)));
  s.at.batch = __shfl_sync(ALL, batch, 0);
  // A group leaves no chain unreached in its notes, but it does leave the hash table's keys.
  const bool is_clean = s.at.phase == Phase::claim && !s.space.is_hashed();
  s.begin(!s.job.pops ? Phase::draw : is_clean ? Phase::sweep : Phase::clear);
  s.at.sweeps = s.at.pending = 0;
  if (s.at.batch * LANES >= Group::count(s.job)) s.at.phase = Phase::idle;
#pragma unroll 1
  for (u32 chain = 0; chain < LANES; ++chain) {
    s.space.count(chain) = 0;
    if (!s.job.pops) s.space.high_count(chain) = 0;
  }
#pragma unroll 1
  for (u32 lanes = s.job.redraws ? s.group().wanted : 0; lanes; lanes &= lanes - 1) {
    const u64 row = s.group().chain(lowest_lane(lanes)) - s.job.first;
    reinterpret_cast<u64*>(s.memory.rows)[2 * row + 1] = 0;
  }
}

STEP void clear_notes(State& s) {
  const u32 end = min(s.at.done + STRETCH, s.space.capacity);
#pragma unroll 1
  for (; s.at.done < end; ++s.at.done) s.space.slots[s.at.done] = {};
  s.spend(4 * STRETCH);
  if (end == s.space.capacity) s.begin(Phase::sweep);
}

STEP void draw_items(State& s) {
  const u32 high = s.arcs.count - s.at.done, length = min(high, STRETCH);
  draw_trials(s.thresholds().plain, s.stakes, s.space, s.group(), high - length, high);
  s.spend(3 * length);
  s.at.done += length;
  if (length == high) s.begin(Phase::sweep);
}

STEP void sweep_vertices(State& s) {
  const Workspace& space = s.space;
  if (s.job.pops) {
    const Group group = s.group();
    const Thresholds own = s.thresholds();
    sweep(s, s.job.roots, s.arcs.start, [&](u32 v, bool backwards) {
      return pull_by_drawing(s.arcs, own, space, group, v, backwards);
    });
  } else {
    const Links out = links_out(s);
    sweep(s, 1, out.start, [&](u32 v, bool backwards) {
      return pull_by_edges(out, space, v, backwards ? v : 0, backwards ? space.vertices : v);
    });
  }
  if (s.at.done == space.vertices && was_last_sweep(s)) {
    s.begin(Phase::enrol);
    s.at.search = {Step::pull};
    s.at.search.popped = NOWHERE;
  }
}

// Gives a pending vertex its exact draw and, if it is still unreached, its notes. On a long, thin
// graph the ties cut off most vertices, and this takes the reach along it. `gained` counts the
// others.
STEP void enrol_vertex(State& s, u32 v) {
  const Workspace& space = s.space;
  finish(s.arcs, s.thresholds(), space, s.group(), v);
  const u32 first = s.arcs.start[v], degree = s.arcs.start[v + 1] - first;
  Notes notes{{}, ~space.reached(v), u16(v), 0, 0, 0, 0};
  s.spend(4 * degree);
  if (notes.unreached == 0) return;
  space.pending(s.at.gained++) = v;
  if (space.is_hashed() && 2 * s.at.gained > space.capacity) return;
#pragma unroll
  for (u32 arc = 0; arc < NOTED_ARCS; ++arc)
    notes.alive[arc] = arc < degree ? space.alive(first + arc) : 0;
  space.notes(v) = notes;
}

STEP void enrol(State& s) {
  Record& at = s.at;
  if (at.done < at.pending) {
    const u32 v = s.space.pending(at.done++);
    if (s.job.pops) {
      enrol_vertex(s, v);
    } else {
      s.space.is_unlisted(v) = 0;
      s.spend(0);
    }
  }
  if (__any_sync(ALL, at.done < at.pending)) return;
  if (s.job.pops) at.pending = at.gained;
  if (s.job.pops && s.space.is_hashed() && 2 * at.pending > s.space.capacity) {
    s.give_up(SLOTS_NEEDED, at.pending);
  }
  s.begin(s.job.pops ? Phase::search : Phase::spread);
}

// Each thread finishes its own chains. The votes make the threads meet after every turn.
STEP void search_chains(State& s) {
  const Step& step = s.at.search.step;
  while (__any_sync(ALL, step < Step::done && s.at.work < s.memory.budget)) {
    if (s.at.work < s.memory.budget) take_turn(s);
  }
  if (!__any_sync(ALL, step != Step::done)) s.begin(Phase::count);
  if (__any_sync(ALL, step == Step::given_up)) s.at.phase = Phase::idle;
}

STEP void spread_trials(State& s) {
  Record& at = s.at;
#pragma unroll 1
  for (; at.pending && at.work < s.memory.budget; ++at.work) {
    at.pending = spread(s.arcs, links_out(s), s.space, at.pending);
  }
  if (!__any_sync(ALL, at.pending)) s.begin(Phase::count);
}

// Counts a stretch of the vertices in trials. Returns whether that was the last.
STEP bool count_stretch(State& s) {
  Record& at = s.at;
  u64* const sums = s.memory.sums;
  const u32 end = min(at.done + STRETCH, s.space.vertices);
  u32 losses = 0;
#pragma unroll 1
  for (; at.done < end; ++at.done) {
    const u32 losing = s.job.varies ? count_vertex(s.scenarios, s.scenario(), s.space, at.done,
                                                   sums + s.job.outages)
                                    : count_vertex(s.stakes, s.space, at.done, s.job.outages, sums);
    at.gained |= losing;
    losses += s.job.outages ? __popc(losing) : 0;
  }
  s.spend(STRETCH + 4 * losses);
  if (end < s.space.vertices) return false;
  if (s.job.varies) {
    count_scenario(s.scenarios, s.scenario(), s.space, at.gained, sums + s.job.outages);
  } else {
    count_trials(s.space, at.gained, s.job.outages, sums);
  }
  return true;
}

STEP void count(State& s) {
  if (!s.job.pops && !count_stretch(s)) return;
#pragma unroll 1
  for (u32 lanes = s.job.redraws ? s.group().wanted : 0; lanes; lanes &= lanes - 1) {
    const u64 row = s.group().chain(lowest_lane(lanes)) - s.job.first;
    reinterpret_cast<u64*>(s.memory.rows)[2 * row] = s.space.count(lowest_lane(lanes));
  }
  const u32 finished = __popc(__ballot_sync(ALL, s.has_group()));
  if (s.space.thread == 0) atomicAdd(&s.memory.sums[FINISHED], u64(finished));
  s.at.phase = Phase::claim;
}

STEP void advance(State& s) {
  const Phase phase = s.at.phase;
  if (phase == Phase::search) {
    search_chains(s);
  } else if (phase == Phase::sweep) {
    sweep_vertices(s);
  } else if (phase == Phase::enrol) {
    enrol(s);
  } else if (phase == Phase::draw) {
    draw_items(s);
  } else if (phase == Phase::spread) {
    spread_trials(s);
  } else if (phase == Phase::count) {
    count(s);
  } else if (phase == Phase::clear) {
    clear_notes(s);
  } else {
    claim(s);
  }
}

// Where a team stands with its group, and what it keeps of that between launches.
#pragma once
#include "coins.cuh"
#include "workspace.cuh"

// phases.cuh says what each does. A record of zeros starts at the first.
enum class Phase : u32 {
  claim,
  draw,
  complete,
  survey,
  vote,
  judge,
  resample,
  score,
  read_out,
  couple,
  columns,
  undo,
  count_links,
  count_distance,
  count_joined,
  count_trials,
  finish,
  idle,
};

// What a closure adds to a set: whatever can reach it, or whatever it can reach.
enum class Closure : u32 { back_to_reached, back_to_zero, forward_from_zero };

// The same in every thread of a team. It stays in registers, so it is kept small.
struct Progress {
  Phase phase;
  Closure closure;  // which runs before the phase, for as long as there is a frontier
  u32 group;        // within the range
  u32 side;         // of the frontier
  u32 frontier;     // its length
  u32 pending;      // the length of that list
  u32 step;         // within the phase: a bit, a level of the reductions, a distance or a length
};

constexpr u32 RECORD_WORDS = 8;
static_assert(sizeof(Progress) <= 4 * RECORD_WORDS, "the host allocates so many for each team");

// All that a step works with. Everything is inlined, so this is never in memory.
struct State {
  const Arcs& arcs;
  const Steps& steps;
  const Stakes& stakes;
  const Scenarios& scenarios;
  const Job& job;
  const Memory& memory;
  Workspace space;
  Team team;
  Progress at;
  u32 spent;  // of this launch's budget

  STEP Group group() const { return Group::of(job, scenarios, at.group); }
  STEP u32 scenario() const { return scenarios.row[at.group]; }
  STEP Thresholds thresholds() const { return Thresholds::of(arcs, scenarios, job, at.group); }

  // Whether this thread stands for a chain of the range, where a thread takes a chain.
  STEP bool counts_a_chain() const {
    return team.rank < LANES && (group().wanted >> team.rank & 1);
  }

  STEP void add(u32 sum, u64 amount) const { atomicAdd(&memory.sums[sum], amount); }

  // After a pass that has pushed so many vertices, which are the next frontier.
  STEP void turn_to(u32 length) {
    at.side = 1 - at.side;
    at.frontier = length;
  }

  STEP bool has_budget() const { return spent < memory.budget; }

  // Ends a pass over this many items, and returns its count.
  STEP u32 finish_pass(u32 items) {
    spent += arcs.pass_cost + (items >> (31 - __clz(team.size)));  // about the items of a thread
    return team.finish_pass();
  }

  // A whole pass, with a thread for each item.
  template <class Work>
  STEP u32 pass(u32 items, Work work) {
    team.each(0, items, work);
    return finish_pass(items);
  }

  // The same for the pending vertices. `work` gets the entry and the vertex.
  template <class Work>
  STEP u32 pass_over_pending(Work work) {
    return pass(at.pending, [&](u32 entry) { work(entry, u32(space.pending()[entry])); });
  }
};

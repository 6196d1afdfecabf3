// Where a team stands with its group, and what it keeps of that between launches.
#pragma once
#include "teams/draw.cuh"
#include "teams/reach.cuh"

// In the order of phases.cuh, which has a function for each paragraph.
enum class Phase : u8 {
  claim,  // a record of zeros starts here
  draw,
  refill,
  list_pending,
  enrol,

  survey,  // starts a deep round

  search,   // goes on to `after_search`
  revisit,  // starts a quick round
  explore,

  lower,
  list_leaders,
  gather,
  pop,

  read_out,

  count_trials,

  couple,
  count_hits,
  undo,
  pack,
  measure,

  finish,
  idle,
};

// The same in every thread of a team. It stays in registers, so it is kept small.
struct Progress {
  Phase phase;
  Phase after_search;
  u8 side;
  u8 depth;   // how many more arcs this round looks ahead; 0 for no limit
  u32 group;  // within the range
  u32 members;
  u32 items;  // of the next pass, within a round
  // The lengths of the previous and the current frontier; or the newest part of a list of pairs;
  // or, in `begin`, a level of the reductions, or a distance from the origin;
  // or, in `end`, the columns that are to be counted.
  u32 begin;
  u32 end;

  STEP Frontier frontier() const { return {side, end, begin}; }
};

struct Record {
  Tallies tallies;
  Progress progress;
};

constexpr u32 RECORD_WORDS = 192;
static_assert(sizeof(Record) <= 4 * RECORD_WORDS, "the host allocates RECORD_WORDS for each team");

// All that a phase works with. Everything is inlined, so this is never in memory.
struct State {
  const Arcs& arcs;
  const Steps& steps;
  const Stakes& stakes;
  const Scenarios& scenarios;
  const Job& job;
  const Memory& memory;
  const Workspace& space;
  Record& record;
  Team team;
  Progress at;
  u32 spent;  // of this launch's budget

  STEP u32 groups() const { return Group::count(job); }

  // The chains of the current group that come before the range.
  STEP u32 skipped() const { return at.group == 0 ? u32(job.first) % LANES : 0; }

  STEP Group group() const { return Group::of(job, scenarios, at.group); }

  STEP u32 scenario() const { return scenarios.row[at.group]; }

  STEP Thresholds thresholds() const { return Thresholds::of(arcs, scenarios, job, at.group); }

  // Whether this thread stands for a chain of the range, where a thread takes a chain.
  STEP bool counts_a_chain() const {
    return team.rank < LANES && (group().wanted >> team.rank & 1);
  }

  // Ends a pass over this many items, and returns its count.
  STEP u32 pass(u32 items) {
    spent += arcs.pass_cost + items / LANES;
    return team.finish_pass();
  }

  STEP void search(u32 sources, Phase after) {
    at.side = at.begin = 0;
    at.end = at.items = sources;
    at.phase = Phase::search;
    at.after_search = after;
    if (sources == 0) end_search();
  }

  STEP void end_search() {
    at.phase = at.after_search;
    at.items = at.members;
  }

  STEP bool is_running() const { return spent < memory.budget && at.phase != Phase::idle; }

  STEP void add(u32 sum, u64 amount) const { atomicAdd(&memory.sums[sum], amount); }

  // Whether a step that has this many items left goes straight on.
  STEP bool goes_on(u32 items) {
    at.items = items;
    return items && spent < memory.budget;
  }

  // Ends the team's work, and tells the host why.
  STEP void give_up(Sum why, u64 value) {
    if (team.rank == 0) atomicMax(&memory.sums[why], value);
    at.phase = Phase::idle;
  }
};

// Where a thread stands with its group, and what it keeps of that between launches.
#pragma once
#include "coins.cuh"
#include "words/workspace.cuh"

// The same in every thread of a warp. A record of zeros starts at the first.
enum class Phase : u32 {
  first_claim,
  claim,
  clear,
  draw,
  sweep,
  enrol,
  search,
  spread,
  count,
  idle
};

// The steps of sinks.cuh. Those from `done` on end a thread's searches.
enum class Step : u32 {
  settle,
  pull,
  start,
  follow,
  look,
  merge,
  pop,
  pop_escaped,
  done,
  given_up
};

// One thread's search in one chain. The stack is cut into runs that are each strongly connected.
struct Search {
  Step step;
  u32 origin;   // the pending vertex at which it began
  u32 waiting;  // the chains in which a search is still to begin there
  u32 chain;    // within the group
  u32 vertex;   // that is to be looked at; while runs merge, its place
  u32 size;     // of the stack
  u32 deep;     // its entries below this have left shared memory
  u32 bottom;   // where the last run starts
  u32 label;    // the least of the last run
  // The vertex whose arcs are being followed, its place, and those that are left; see `arcs_from`.
  u32 tail;
  u32 place;
  u32 left;
  // The place of the last vertex before it that has arcs left, or 0; and those arcs.
  u32 link;
  u32 link_left;
  u32 popped;   // the first of the vertices that this search has popped
  u32 escaped;  // how many of its blocks have escaped

  STEP u32 bit() const { return 1u << chain; }
};

struct Record {
  Phase phase;
  u32 batch;    // the warp has the groups from 32 times this on
  u32 done;     // of a pass: its vertices, items or slots
  u32 sweeps;   // that have ended
  u32 gained;   // by this sweep; while trials are counted, those that lose something
  u32 pending;  // the length of its list
  u32 work;     // of this launch's budget
  Search search;
};

constexpr u32 RECORD_WORDS = 23;
static_assert(sizeof(Record) <= 4 * RECORD_WORDS, "the host allocates these for each thread");

// All that a phase works with. Everything is inlined, so this is never in memory.
struct State {
  const Arcs& arcs;
  const Stakes& stakes;
  const Scenarios& scenarios;
  const Job& job;
  const Memory& memory;
  const Workspace& space;
  Record at;

  // Its group's place in the range. A thread beyond the range borrows the last, and wants nothing.
  STEP u32 place() const { return min(at.batch * LANES + space.thread, Group::count(job) - 1); }
  STEP bool has_group() const { return at.batch * LANES + space.thread < Group::count(job); }
  STEP Group group() const {
    Group group = Group::of(job, scenarios, place());
    if (!has_group()) group.wanted = 0;
    return group;
  }
  STEP u32 scenario() const { return scenarios.row[place()]; }
  STEP Thresholds thresholds() const { return Thresholds::of(arcs, scenarios, job, place()); }

  STEP bool has_budget() const { return !__any_sync(ALL, at.work >= memory.budget); }
  // A turn of the search takes about as long as a pass over so many arcs.
  STEP void spend(u32 arcs_passed) { at.work += 1 + arcs_passed / 12; }

  STEP void begin(Phase phase) {
    at.phase = phase;
    at.done = at.gained = 0;
  }

  // Ends this thread's work, and tells the host why.
  STEP void give_up(Sum why, u64 value) {
    atomicMax(&memory.sums[why], value);
    at.search.step = Step::given_up;
  }
};

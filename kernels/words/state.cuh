// Where a thread stands with its group, and what it keeps of that between launches.
#pragma once
#include "words/workspace.cuh"

// The same in every thread of a warp. A record of zeros starts at the first.
enum class Phase : u32 { claim, draw, search, spread, write_out, idle };

// The steps of sinks.cuh. The last three end a thread's searches.
enum class Step : u32 { next, enter, follow, survey, redraw, settle, done, lacks_room, past_limit };

// One thread's search in one chain. `at`, `top`, `bottom`, `member` and `popped` are visits.
struct Search {
  Step step;
  u32 number;   // of the searches so far, with which it marks its visits
  u32 pending;  // how much of its list is left
  u32 chain;    // within the group
  u32 vertex;   // that is to be entered
  u32 at;       // whose arcs are being followed
  u32 top;
  u32 bottom;  // of the last run
  u32 height;
  u32 visited;
  u32 seen;    // a bit for each vertex number modulo 32, which spares most looking up
  u32 popped;  // the first of those that were popped, and may not be reached yet
  u32 member;  // of a cluster, while that is surveyed
  u32 least;   // its least vertex,
  u32 label;   // its least label,
  u32 score;   // since the launch or the group began
  u32 work;    // of this launch's budget

  STEP u32 bit() const { return 1u << chain; }
};

struct Record {
  Phase phase;
  u32 batch;  // the warp has the groups from 32 times this on
  Search search;
};

constexpr u32 RECORD_WORDS = 20;
static_assert(sizeof(Record) <= 4 * RECORD_WORDS, "the host allocates these for each thread");

// What the kernel is given. gpurel/sampler/cuda/arguments.py fills these in, field by field, and
// gpurel/sampler/jobs/table.py describes the arrays.
#pragma once
#include "basics.cuh"

// An arc has two numbers. The random stream knows it by its order among the tails. Its *place* is
// its order among the heads, which is how its word is stored, since most searches go backwards.
struct Arcs {
  const Place* start;
  const Vertex* head;
  const Place* place;
  const u64* plain;
  const u64* forced;
  const Place* in_start;
  const Vertex* in_tail;
  const Place* of_edge;  // the two places of each column, or of each edge of a trial
  const u16* centre;  // of each star of arcs out, and then of arcs in; `vertices` stands for none
  const u32* rays;
  const u32* rank;  // these four are the windows
  const u32* ranked;
  const u32* span_start;
  const u32* spans;
  u32 vertices;
  u32 count;          // of the thresholds
  u32 places;         // in `of_edge`, this stands for none
  u32 least_sharing;  // log2 of the threads that share a vertex of a long frontier
  u32 most_sharing;   // and of a short one
  u32 pass_cost;      // of the budget, for a pass with no items
};

struct Steps {
  const u32* level_start;
  const u32* kind;
  const u32* kept;
  const u32* dropped;
  const u64* first_coin;
  const u64* second_coin;
  // The queries, which are about the network that the steps restore.
  const u32* pair_first;
  const u32* pair_second;
  const u32* near_start;
  const u32* near_column;
  const u32* near_tail;
  u32 pairs;
  u32 nodes;
  u32 levels;
  u32 columns;
};

struct Stakes {
  const u32* exposure_start;
  const u32* exposure;
  const u32* weight;
  u32 edges;
};

// For trials or chains in which each group has the thresholds of its own scenario.
// gpurel/sampler/jobs/scenarios.py describes the arrays, and the sums.
struct Scenarios {
  const u64* demand;
  const u64* levels;
  const u64* thresholds;
  const u32* worth;
  const u32* row;  // of each group of the range, and of the one after it
  u64 level_count;
};

// Chains first to last - 1. gpurel/sampler/jobs/ describes the sources and the statistics.
struct Job {
  u64 key;
  u64 first;
  u64 last;
  u32 roots;
  u32 max_pops;
  u32 spare;  // chains at the end of each scenario's last group, which are not popped
  // Each of these is 0 or 1: what the source is, which words are read, and which rows are kept.
  u32 pops;
  u32 varies;
  u32 scores;
  u32 directed;
  u32 makes_joined;
  u32 makes_links;
  u32 packed;
  u32 boolean;
  // Where each of these arrays starts in `sums`, or 0 if it is not asked for.
  u32 redraws;  // with it comes a row of work for each chain
  u32 sizes;
  u32 absent;
  u32 together;
  u32 distances;  // the other totals of its statistic follow it
  u32 outages;    // likewise
  u32 row_scores;
  u32 row_absent;
};

// Places in `sums`. The arrays follow them.
enum Sum : u32 {
  CLAIMED,
  FINISHED,
  TOTAL_SCORE,
  TOTAL_HITS,
  PAST_LIMIT,
  SLOTS_NEEDED,
  ESCAPES_NEEDED
};

// gpurel/sampler/cuda/layout.py has the sizes.
struct Memory {
  u32* records;
  u32* scratch;
  u64* sums;
  u8* rows;
  u64 team_words;  // of scratch memory
  u32 words_in_shared;
  u32 slots;    // for pending vertices
  u32 escapes;  // room for escaped blocks: a power of two, or 0 with no windows
  u32 budget;   // a team's work in one launch
  // Where each part of a team's scratch memory starts. Its hot arrays come first.
  u32 at_vertices;
  u32 at_names;
  u32 at_columns;
  u32 at_escapes;
  u32 at_notes;
};

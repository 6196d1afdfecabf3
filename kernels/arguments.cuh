// What a kernel is given. gpurel/backends/cuda/arguments.py fills these in, field by field, and
// gpurel/jobs/table.py describes the arrays.
#pragma once
#include "basics.cuh"

struct Arcs {
  const u32* start;
  const u32* head;
  const u64* plain;
  const u64* forced;
  const u32* in_start;
  const u32* in_arc;
  const u32* in_tail;
  const u32* column;
  const u32* rank;  // these four are the windows
  const u32* ranked;
  const u32* span_start;
  const u32* spans;
  const u32* in_arc_and_tail;  // 16 bits each; empty if they do not fit
  const u32* stars;            // for the search of words; likewise
  u32 vertices;
  u32 count;
  u32 most_sharing;  // log2 of the most arcs into one vertex, rounded up
  u32 pass_cost;     // of the budget, for a pass with no items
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
// gpurel/jobs/scenarios.py describes the arrays, and the sums.
struct Scenarios {
  const u32* out_start;
  const u32* out_arc;
  const u32* out_head;
  const u64* demand;
  const u64* levels;
  const u64* thresholds;
  const u32* worth;
  const u32* row;  // of each group of the range, and of the one after it
  u64 level_count;
};

// Chains first to last - 1. gpurel/jobs/ describes the sources and the statistics.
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
  u32 hands_over;  // whether words pop the chains, and teams then read them out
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
  ESCAPES_NEEDED,
  TOO_MANY_DRAWS
};

// In the kernel of words, a team is a warp with 32 groups.
struct Memory {
  u32* records;
  u32* scratch;
  u64* sums;
  u8* rows;
  u32* changes;    // [group][arc]: the chains in which popping by words has changed the first draw
  u64 team_words;  // of scratch memory
  u32 teams;
  u32 capacity;    // slots for pending vertices: a team's, or in words each thread's
  u32 escapes;     // room for escaped blocks, likewise: a power of two, or 0 with no windows
  u32 hot_offset;  // where its bit arrays lie in its scratch memory
  u32 budget;      // its work in one launch
};

// One warp's scratch memory. gpurel/backends/cuda/layout.py sizes it.
//
// A thread owns one word of each bit array, so it has the 32 chains of one group. The arrays lie
// as [arc or vertex][thread]: a warp that walks the graph in step reads whole lines.
#pragma once
#include "arguments.cuh"

constexpr u32 NOWHERE = 0xffff;  // in place of a vertex, or of a visit

// What one search knows of a vertex that it has come to. It fills one sector of memory.
struct alignas(32) Visit {
  u32 search;  // the number of that search; a visit with any other is free
  u32 draws;
  u32 tosses;
  u16 vertex;
  u16 label;
  u16 place;    // its height on the stack, from 1; or 0
  u16 arcs;     // which of its first arcs survive, a bit each
  u16 cursor;   // how many of its arcs have been followed
  u16 parent;   // the visit from which it was entered
  u16 below;    // the next visit on the stack
  u16 earlier;  // where it starts a run: the start of the run before
  u16 next_popped;
  u16 is_listed;  // among those that were popped
};
static_assert(sizeof(Visit) == 32, "the host allocates eight words for each visit");

// Most searches are tiny. Their first visits lie side by side, where the cache keeps them.
constexpr u32 HOT_VISITS = 4;

constexpr u32 ARC_BITS = 16;  // a hub's further arcs are read from the bit array

struct Workspace {
  u32 vertices;
  u32 arcs;
  u32 capacity;  // of its hash table of further visits; a power of two
  u32 thread;    // within the warp
  u32* rows;
  Visit* visits;  // this thread's: the hot ones, and then the hash table

  STEP u32& alive(u32 arc) const { return word(arc); }
  STEP u32& reached(u32 v) const { return word(arcs + v); }
  STEP u32& pending(u32 place) const { return word(arcs + vertices + place); }  // its own list
  STEP u32& count(u32 chain) const { return word(arcs + 2 * vertices + chain); }
  // Only for trials.
  STEP u32& is_unlisted(u32 v) const { return word(arcs + 2 * vertices + LANES + v); }
  STEP u32& high_count(u32 chain) const { return word(arcs + 3 * vertices + LANES + chain); }

 private:
  STEP u32& word(u32 row) const { return rows[row * LANES + thread]; }
};

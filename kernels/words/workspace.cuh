// One warp's scratch memory. gpurel/backends/cuda/layout.py sizes it.
//
// A thread owns one word of each bit array, so it has the 32 chains of one group. The arrays lie
// as [arc or vertex][thread]: a warp that walks the graph in step reads whole lines.
#pragma once
#include "arguments.cuh"

constexpr u32 WORDS_THREADS = 128;  // in a thread block
constexpr u32 NOWHERE = 0xffff;     // in place of a vertex
constexpr u32 NOTED_ARCS = 4;       // a vertex's further arcs lie in the bit array

// What is the same for a vertex in all chains. It is small, so that the caches keep it.
struct alignas(16) Star {
  u32 low_heads;  // of its first arcs, 16 bits each; the last one fills any places that are left
  u32 high_heads;
  u32 first_and_degree;
  u32 rank_and_like;

  STEP static Star of(const Arcs& arcs, u32 v) {
    return reinterpret_cast<const Star*>(arcs.stars)[v];
  }
  STEP u32 head(u32 arc) const {
    return (arc < 2 ? low_heads : high_heads) >> arc % 2 * 16 & 0xffff;
  }
  STEP u32 first() const { return first_and_degree & 0xffff; }
  STEP u32 degree() const { return first_and_degree >> 16; }
  STEP u32 rank() const { return rank_and_like & 0xffff; }
  STEP u32 like() const {
    return rank_and_like >> 16;
  }  // the first arc of the earliest vertex with its thresholds
};

// All that the searches need of a pending vertex. They jump about, so it fills one sector.
struct alignas(32) Notes {
  u32 alive[NOTED_ARCS];
  u32 unreached;
  u16 vertex;  // 0 in a free slot
  // The rest is for the current search, and is 0 between two searches.
  u16 place;  // on the stack, from 1; 0 also if shared memory has it
  u32 label;
  u16 draws;
  u16 next_popped;
};
static_assert(sizeof(Notes) == 32, "the host allocates eight words for each");

// A vertex on the stack, and what the search knew before it came there.
struct alignas(16) Entry {
  u32 vertex_and_bottom;  // 16 bits each
  u32 link_and_left;
  u32 label;
  u32 unused;
};

// In shared memory, for each thread: the top of its stack, and the places of some vertices on it.
constexpr u32 TOP_ENTRIES = 8;
constexpr u32 MOVED_ENTRIES = 4;  // to or from global memory at once, in two adjacent sectors
constexpr u32 NEAR_PLACES = 8;
constexpr u32 NEAR_WORDS = NEAR_PLACES + 3 * TOP_ENTRIES;

struct Workspace {
  u32 vertices;
  u32 arcs;
  u32 capacity;  // of its notes: a slot for each vertex, or else a power of two
  u32 thread;    // within the warp
  u32* rows;
  Notes* slots;  // this thread's; its stack follows them
  u32* shared;   // this thread's first word

  STEP u32& alive(u32 arc) const { return word(arc); }
  STEP u32& reached(u32 v) const { return word(arcs + v); }
  STEP u32& pending(u32 place) const { return word(arcs + vertices + place); }  // its own list
  STEP u32& count(u32 chain) const { return word(arcs + 2 * vertices + chain); }
  // Only for trials.
  STEP u32& is_unlisted(u32 v) const { return word(arcs + 2 * vertices + LANES + v); }
  STEP u32& high_count(u32 chain) const { return word(arcs + 3 * vertices + LANES + chain); }
  // Only for popping.
  STEP u32& near(u32 place) const { return shared[place * WORDS_THREADS]; }
  STEP u32& saved_near(u32 place) const { return word(arcs + 2 * vertices + LANES + place); }
  STEP u32& escaped(u32 place) const { return saved_near(NEAR_WORDS + place); }
  STEP Entry& deep_entry(u32 at) const {
    return reinterpret_cast<Entry*>(slots + (capacity + 7) / 8 * 8)[at];
  }

  STEP bool is_hashed() const { return capacity < vertices; }

  // A vertex that is not pending gets a slot in which no chain is unreached.
  STEP Notes& notes(u32 v) const {
    if (!is_hashed()) return slots[v];
#pragma unroll 1
    for (u32 slot = v;; ++slot) {
      Notes& found = slots[slot & (capacity - 1)];
      if (found.vertex == v || found.vertex == 0) return found;
    }
  }

 private:
  STEP u32& word(u32 row) const { return rows[row * LANES + thread]; }
};

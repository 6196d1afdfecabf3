// One team's scratch memory. gpurel/backends/cuda/layout.py sizes it.
#pragma once
#include "arguments.cuh"
#include "teams/team.cuh"

// For each chain of the group.
struct Tallies {
  u64 redraws[LANES];
  u32 pops[LANES];
  u32 score[LANES];
  u32 size[LANES];
  // For the whole group: the length of the list, and the size of the set, of each name.
  u32 doubted;
  u32 escaped;

  STEP void clear(u32 lane) { redraws[lane] = pops[lane] = score[lane] = size[lane] = 0; }
};

// A vertex in one chain. Lists hold its number.
struct Pair {
  u32 vertex;
  u32 lane;

  STEP static Pair of(u32 number) { return {number / LANES, number % LANES}; }
  STEP u32 number() const { return LANES * vertex + lane; }
  STEP u32 bit() const { return 1u << lane; }
};

// What an unreached pair keeps from one round to the next.
struct Notes {
  u64 label;
  u32 draws;
  u32 tosses;
};

// A graph that fits in shared memory has fewer than 2^16 vertices and arcs.
#if HOT_IN_SHARED
using Vertex = u16;
#else
using Vertex = u32;
#endif

struct InArc {
  u32 arc;
  u32 tail;
};

// Shared memory leaves little cache, so a small graph has both in one word.
STEP InArc in_arc(const Arcs& arcs, u32 place) {
  if (!HOT_IN_SHARED) return {arcs.in_arc[place], arcs.in_tail[place]};
  const u32 both = arcs.in_arc_and_tail[place];
  return {both >> 16, both & 0xffff};
}

// The bit arrays, and the two lists of the frontier.
STEP u32 hot_words(u32 vertices, u32 arcs) { return arcs + (3 + sizeof(Vertex) / 2) * vertices; }

constexpr u32 CANDIDATES = 2;  // as a side of `lowered`: the list `explored`

// A vertex that the first reach leaves pending gets a slot, with notes for its 32 pairs.
struct Workspace {
  u32 vertices;
  u32 arcs;
  u32 capacity;  // slots
  u32* hot;      // in shared memory where it fits
  u32* cold;

  // Bit arrays: a word for each arc or vertex, a bit for each chain.
  STEP u32& alive(u32 arc) const { return hot[arc]; }
  STEP u32& reached(u32 v) const { return hot[arcs + v]; }
  STEP u32& level(u32 side, u32 v) const { return hot[arcs + (1 + side) * vertices + v]; }
  STEP Vertex& frontier(u32 side, u32 place) const {
    return reinterpret_cast<Vertex*>(hot + arcs + 3 * vertices)[side * vertices + place];
  }
  STEP u32 hot_words() const { return ::hot_words(vertices, arcs); }
  // The levels are empty between two searches, and then serve the sinks as marks.
  STEP u32& is_lowered(u32 v) const { return level(0, v); }
  STEP u32& is_explored(u32 v) const { return level(1, v); }

  // For each pair. `low` is read most, so it lies apart and fills its sectors.
  STEP Notes& notes(const Pair& pair) const { return item<Notes>(0, place(pair)); }
  STEP u32& low(const Pair& pair) const { return item<u32>(7, place(pair)); }
  // The least label of a strong component, kept at its leader.
  STEP u64& least(const Pair& pair) const { return item<u64>(4, place(pair)); }
  // Lists of pairs. The first two borrow `least` and `member`, which are filled later.
  STEP u32& explored(u32 place) const { return item<u32>(4, place); }
  STEP u32* lowered(u32 side) const { return &item<u32>(6 - side, 0); }
  STEP u32& member(u32 place) const { return item<u32>(6, place); }

  STEP u32& slot(u32 v) const { return of_vertex(0, v); }
  STEP u32& doubted(u32 place) const { return of_vertex(1, place); }  // have a doubtful pair
  // Bit arrays for each vertex, and for each column.
  STEP u32& is_doubtful(u32 v) const { return of_vertex(2, v); }
  STEP u32& column(u32 number) const { return of_vertex(3, number); }

 private:
  // A chain's pairs lie together. Where there is a slot for every vertex, a vertex is its own.
  STEP u32 place(const Pair& pair) const {
    return pair.lane * capacity + (capacity == vertices ? pair.vertex : slot(pair.vertex));
  }
  // Of the array that comes after so many words for each pair.
  template <class Item>
  STEP Item& item(u32 words, u32 place) const {
    return reinterpret_cast<Item&>(cold[words * LANES * capacity + place * u32(sizeof(Item) / 4)]);
  }
  STEP u32& of_vertex(u32 array, u32 v) const { return item<u32>(8, array * vertices + v); }
};

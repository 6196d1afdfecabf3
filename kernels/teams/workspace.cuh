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
  u32 doubted;  // the length of the list of that name, for the whole group

  STEP void clear(u32 lane) { redraws[lane] = pops[lane] = score[lane] = size[lane] = 0; }
};

constexpr u32 CANDIDATES = 2;  // as a side of `lowered`: the list `explored`

// A vertex that the first reach leaves pending gets a slot. A pair is 32 * slot + chain.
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
  STEP u32 hot_words() const { return arcs + 3 * vertices; }
  // The levels are empty between two searches, and then serve the sinks as marks.
  STEP u32& is_lowered(u32 v) const { return level(0, v); }
  STEP u32& is_explored(u32 v) const { return level(1, v); }

  // A word for each pair.
  STEP u32& label(u32 pair) const { return of_pair(0, pair); }
  STEP u32& draws(u32 pair) const { return of_pair(1, pair); }
  STEP u32& tosses(u32 pair) const { return of_pair(2, pair); }
  STEP u32& low(u32 pair) const { return of_pair(3, pair); }    // the least ticket that it reaches
  STEP u32& first(u32 pair) const { return of_pair(4, pair); }  // of a leader: its least vertex
  STEP u32& least(u32 pair) const { return of_pair(5, pair); }  // of a leader: its least label
  // Lists of pairs. The first two borrow `first`, `least` and `member`, which are filled later.
  STEP u32& explored(u32 place) const { return of_pair(4, place); }
  STEP u32* lowered(u32 side) const { return &of_pair(6 - side, 0); }
  STEP u32& member(u32 place) const { return of_pair(6, place); }

  STEP u32& frontier(u32 side, u32 place) const { return of_vertex(side, place); }
  STEP u32& slot(u32 v) const { return of_vertex(2, v); }
  STEP u32& vertex(u32 slot) const { return of_vertex(3, slot); }
  STEP u32& doubted(u32 place) const { return of_vertex(4, place); }  // slots with a doubtful pair
  // Bit arrays for each slot, and for each column.
  STEP u32& is_doubtful(u32 slot) const { return of_vertex(5, slot); }
  STEP u32& crosses(u32 slot) const { return of_vertex(6, slot); }  // a leader meets two cells
  STEP u32& column(u32 number) const { return of_vertex(7, number); }

  STEP u32 pair(u32 v, u32 lane) const { return LANES * slot(v) + lane; }

 private:
  STEP u32& of_pair(u32 array, u32 pair) const { return cold[array * LANES * capacity + pair]; }
  STEP u32& of_vertex(u32 array, u32 v) const { return of_pair(7, array * vertices + v); }
};

// A pair, taken apart.
struct Pair {
  u32 number;
  u32 vertex;
  u32 lane;

  STEP Pair(const Workspace& space, u32 pair)
      : number(pair), vertex(space.vertex(pair / LANES)), lane(pair % LANES) {}
  STEP u32 bit() const { return 1u << lane; }
};

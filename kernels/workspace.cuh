// One team's memory. gpurel/sampler/cuda/layout.py sizes it.
//
// A *word* has a bit for each chain of the group. The hot arrays are those that searches use. They
// lie in shared memory as far as they fit, and are copied to the scratch memory between launches.
#pragma once
#include "arguments.cuh"
#include "team.cuh"

extern __shared__ u32 shared_words[];

// The start of shared memory.
struct Tallies {
  u64 sum[LANES];  // each chain's redraws, its size, or what it has lost
  u32 pops[LANES];
  u32 found;  // the group's score, or its trials that are parted
  u32 counters[3];
};
constexpr u32 TALLY_WORDS = sizeof(Tallies) / 4;

// What a vertex keeps in one chain, from its first pop on.
struct alignas(16) Notes {
  u64 label;
  u32 draws;
  u32 tosses;
};

struct Workspace {
  const Arcs& arcs;
  const Memory& memory;
  u32* scratch;

  STEP Tallies& tallies() const { return *reinterpret_cast<Tallies*>(shared_words); }

  // Hot: three words for each vertex, which the steps use under names of their own.
  STEP u32* words(u32 array) const { return hot(VERTICES_IN_SHARED) + array * arcs.vertices; }
  STEP u32* reached() const { return words(0); }
  // Hot: the vertices that some chain has not reached.
  STEP Vertex* pending() const { return reinterpret_cast<Vertex*>(words(3)); }
  // Hot, unless the arcs are in registers: the frontier and the next one, and a flag for each
  // vertex of each. Neighbours' flags lie in different banks.
  STEP Vertex* frontier(u32 side) const { return pending() + (1 + side) * arcs.vertices; }
  STEP u32* flags(u32 side, u32 v) const { return words(0) + first_flag() + flag_word(side, v); }
  STEP static u32 flag(u32 v) { return 1u << (v / LANES % LANES); }
  STEP u32 flag_words() const {
    return IN_REGISTERS ? 0 : flag_word(0, (arcs.vertices + 1023) / 1024 * 1024);
  }
  // Hot: a word for each place.
  STEP u32* alive() const { return hot(IN_REGISTERS) + first_flag() + flag_words(); }

  STEP u32& slot(u32 v) const { return of_vertex(0, v); }
  STEP u32& was_popped(u32 slot) const { return of_vertex(1, slot); }
  // These two go by a vertex's entry in `pending`.
  STEP u32& was_reached(u32 entry) const { return of_vertex(2, entry); }
  STEP u32& name(u32 bit, u32 entry) const {
    return scratch[memory.at_names + bit * memory.slots + entry];
  }
  // A chain's notes lie together, since one chain may pop most of the graph.
  STEP Notes& notes(u32 slot, u32 lane) const {
    return reinterpret_cast<Notes*>(scratch + memory.at_notes)[lane * memory.slots + slot];
  }
  STEP u64* escaped() const { return reinterpret_cast<u64*>(scratch + memory.at_escapes); }
  // A word for each column of a sample, or for each risk of a trial.
  STEP u32& column(u32 number) const { return scratch[memory.at_columns + number]; }

 private:
  STEP u32* hot(bool is_shared) const { return (is_shared ? shared_words : scratch) + TALLY_WORDS; }
  STEP u32 first_flag() const {
    constexpr u32 LIST_BYTES = (IN_REGISTERS ? 1 : 3) * sizeof(Vertex);
    return 3 * arcs.vertices + (LIST_BYTES * arcs.vertices + 3) / 4;
  }
  STEP static u32 flag_word(u32 side, u32 v) { return (v / 1024 * 2 + side) * LANES + v % LANES; }
  STEP u32& of_vertex(u32 array, u32 v) const {
    return scratch[memory.at_vertices + array * arcs.vertices + v];
  }
};

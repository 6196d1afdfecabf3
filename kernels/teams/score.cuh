// The score: the blocks that escape their windows, and the coins.
//
// Several clusters of one block can escape, even in one pass. So a team keeps a hash set of the
// escaped blocks of its group. If that grows half full, the host runs the range again with more.
#pragma once
#include "coins.cuh"
#include "labels.cuh"
#include "teams/workspace.cuh"

// The set lies just before the team's bit arrays.
STEP u64* escaped_blocks(const Workspace& space, const Memory& memory) {
  return reinterpret_cast<u64*>(space.cold + memory.hot_offset) - memory.escapes;
}

STEP void clear_escapes(const Team& team, const Workspace& space, const Memory& memory,
                        Tallies& tallies) {
  team.each(0, memory.escapes, [&](u32 place) { escaped_blocks(space, memory)[place] = 0; });
  if (team.rank == 0) tallies.escaped = 0;
}

// Adds a chain's block to the set, and returns whether it is new there.
STEP bool is_first_escape(const Workspace& space, const Memory& memory, Tallies& tallies, u64 label,
                          u32 lane) {
  const u32 owner = Pair{rank_of(label), lane}.number();
  const u64 block = u64(owner) << 32 | u32(label);
  u32 place = __umulhi((owner * 0x9E3779B1u + u32(label)) * 0x85EBCA6Bu, memory.escapes);
#pragma unroll 1
  while (2 * racing_load(&tallies.escaped) < memory.escapes) {
    const u64 found = atomicCAS(escaped_blocks(space, memory) + place, u64(0), block);
    if (found == 0) atomicAdd(&tallies.escaped, 1u);
    if (found == 0 || found == block) return found == 0;
    place = (place + 1) & (memory.escapes - 1);
  }
  atomicMax(&memory.sums[ESCAPES_NEEDED], u64(memory.escapes));
  return false;
}

// A member of a cluster has taken this label with this draw. With no windows, every block escapes
// with its first cluster, and the member that starts it tosses its coin.
STEP void score(const Arcs& arcs, const Workspace& space, const Memory& memory, Tallies& tallies,
                const Group& group, const Pair& pair, u64 label, u32 draw) {
  const u32 rank = rank_of(label);
  const bool tosses = memory.escapes ? !holds(arcs, rank, pair.vertex) &&
                                           is_first_escape(space, memory, tallies, label, pair.lane)
                                     : rank == pair.vertex && u32(label) == ~draw;
  if (!tosses) return;
  const u32 toss = atomicAdd(&space.notes({arcs.ranked[rank], pair.lane}).tosses, 1u) + 1;
  if (coin(group.key, group.chain(pair.lane), rank, toss)) atomicAdd(&tallies.score[pair.lane], 1u);
}

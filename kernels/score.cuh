// The score: labels, the blocks that escape their windows, and the coins. docs/estimator.md has
// the rule.
#pragma once
#include "sinks.cuh"

constexpr u64 NO_LABEL = ~u64(0);
constexpr u32 MOST_PROBES = 32;

// The label of the block that v would start with this draw: its rank, and the draw counted down.
STEP u64 offer(const Arcs& arcs, u32 v, u32 draw) { return u64(arcs.rank[v]) << 32 | ~draw; }

STEP u32 rank_of(u64 label) { return u32(label >> 32); }

// Whether the window of a rank holds v. Every vertex has an even number of entries.
STEP bool holds(const Arcs& arcs, u32 rank, u32 v) {
  return lower_bound(arcs.spans, arcs.span_start[v], arcs.span_start[v + 1], rank + 1) % 2;
}

// Several clusters of one block can escape, even in one pass, so a team keeps a hash set of the
// escaped blocks. If that is too full, the host runs the range again with a larger one.
STEP bool is_first_escape(const State& s, u64 label, u32 lane) {
  const u32 owner = LANES * rank_of(label) + lane, room = s.memory.escapes;
  const u64 block = u64(owner) << 32 | u32(label);
  const u32 home = __umulhi((owner * 0x9E3779B1u + u32(label)) * 0x85EBCA6Bu, room);
#pragma unroll 1
  for (u32 probe = 0; probe < MOST_PROBES; ++probe) {
    const u64 found = atomicCAS(s.space.escaped() + ((home + probe) & (room - 1)), u64(0), block);
    if (found == 0 || found == block) return found == 0;
  }
  atomicMax(&s.memory.sums[ESCAPES_NEEDED], u64(room));
  return false;
}

// True with probability 1 / toss.
STEP bool coin(u64 key, u64 chain, u32 rank, u32 toss) {
  const Words random = random_words(key, COIN, chain, rank, toss);
  return (u64(random.a) * toss + (u64(random.b) * toss >> 32)) >> 32 == 0;
}

// A member has taken this label. With no windows, every block escapes with its first cluster, and
// the member that starts it tosses its coin.
STEP void score_member(const State& s, u32 v, u32 lane, u64 label, u32 draw) {
  const u32 rank = rank_of(label);
  const bool tosses = s.memory.escapes ? !holds(s.arcs, rank, v) && is_first_escape(s, label, lane)
                                       : label == offer(s.arcs, v, draw);
  if (!tosses) return;
  Notes& owner = s.space.notes(s.space.slot(s.arcs.ranked[rank]), lane);
  const u32 toss = atomicAdd(&owner.tosses, 1u) + 1;
  if (coin(s.job.key, s.group().chain(lane), rank, toss)) atomicAdd(&s.space.tallies().found, 1u);
}

// Each member has made its offer. A cluster's least label goes to its leader, and from there to
// all.
STEP void score(State& s, u32 count) {
#pragma unroll 1
  for (u32 is_back = 0; is_back < 2; ++is_back) {
    pass_over_members(s, count, [&](u32 entry, u32 v) {
      const u32 slot = s.space.slot(v);
      for_each_lane(members(s)[v], [&](u32 lane) {
        const u32 leader = leader_of(s, entry, lane);
        Notes& notes = s.space.notes(slot, lane);
        u64* const least = &s.space.notes(s.space.slot(leader), lane).label;
        if (!is_back) {
          if (leader != v) atomicMin(least, notes.label);
          return;
        }
        const u64 label = *least;
        if (leader != v) notes.label = label;
        score_member(s, v, lane, label, notes.draws);
      });
    });
  }
}

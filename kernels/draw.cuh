// The first draw: 32 chains a word.
//
// A vertex that reaches the root is never popped, so a score does not need its exact arcs. A rough
// draw looks at four bit planes, and counts a tie as a failure. It is completed only where a vertex
// turns out to be unreached.
#pragma once
#include "reach.cuh"

STEP bool is_rough(const Job& job) { return !job.makes_links && !job.makes_joined; }

// A thread for each arc.
STEP void draw(const State& s) {
  const Group group = s.group();
  const u64* const plain = s.thresholds().plain;
  const bool rough = is_rough(s.job);
  s.team.each(0, s.arcs.count, [&](u32 arc) {
    const u64 threshold = __ldg(plain + arc);
    u32& alive = s.space.alive()[__ldg(s.arcs.place + arc)];
    if (rough) {
      u32 tied = ALL;
      const u32 failed = group.compare(FIRST, arc, 0, u32(threshold >> 32), tied);
      alive = ~failed & (threshold << 4 ? ~tied : ALL);
    } else {
      alive = group.survivors(FIRST, arc, threshold, group.wanted);
    }
  });
}

// After new arcs for v: marks it as reached in the chains where one leads to a reached vertex.
STEP void look_for_root(const State& s, u32 v) {
  u32* const reached = s.space.reached();
  const u32 before = racing_load(reached + v), end = s.arcs.start[v + 1];
  u32 lanes = before;
#pragma unroll 1
  for (u32 arc = s.arcs.start[v]; arc < end; ++arc) {
    lanes |= s.space.alive()[s.arcs.place[arc]] & racing_load(reached + s.arcs.head[arc]);
  }
  if (lanes == before) return;
  racing_store(reached + v, lanes);
  push(s, v);
}

// Gives an unreached vertex its exact draw. Where that holds no arc, it gets one that is
// conditioned to hold one.
STEP void complete(const State& s, u32 v) {
  const Group group = s.group();
  const Thresholds own = s.thresholds();
  const u32 first = s.arcs.start[v], end = s.arcs.start[v + 1];
  const u32 unreached = ~racing_load(s.space.reached() + v);
  u32 empty = unreached, found = 0;
#pragma unroll 1
  for (u32 arc = first; arc < end; ++arc) {
    u32& alive = s.space.alive()[s.arcs.place[arc]];
    if (is_rough(s.job) && own.plain[arc] << 4) {
      alive |= group.survivors(FIRST, arc, own.plain[arc], unreached & ~alive);
    }
    empty &= ~alive;
  }
#pragma unroll 1
  for (u32 arc = first; arc < end && empty != 0; ++arc) {
    const u32 drawn = group.survivors(REFILL, arc, own.forced[arc], empty & ~found) |
                      group.survivors(REFILL, arc, own.plain[arc], found);
    s.space.alive()[s.arcs.place[arc]] |= drawn;
    found |= drawn;
  }
  look_for_root(s, v);
}

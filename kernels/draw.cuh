// The first draw: 32 chains a word.
#pragma once
#include "philox.cuh"
#include "workspace.cuh"

struct Group {
  u64 key;
  u64 number;
  u32 wanted;  // its chains that were asked for

  STEP u64 chain(u32 lane) const { return number * LANES + lane; }

  // Those of `lanes` whose uniform number is not below the threshold.
  STEP u32 survivors(Tag tag, u32 index, u64 threshold, u32 lanes) const {
    u32 tied = lanes;
    for (u32 draw = 0; threshold != 0 && tied != 0; ++draw, threshold <<= 4) {
      const Words planes = random_words(key, tag, number, index, draw);
      const auto compare = [&](u32 random, int plane) {
        const u32 bit = 0u - u32(threshold >> (63 - plane) & 1);
        lanes &= ~(tied & bit & ~random);
        tied &= ~(random ^ bit);
      };
      compare(planes.a, 0);
      compare(planes.b, 1);
      compare(planes.c, 2);
      compare(planes.d, 3);
    }
    return lanes;
  }
};

// A thread for each arc.
STEP void draw(const Team& team, const Arcs& arcs, const Workspace& space, const Group& group) {
  team.each(0, arcs.count, [&](u32 arc) {
    space.alive(arc) = group.survivors(FIRST, arc, arcs.plain[arc], group.wanted);
  });
}

// A thread for each vertex: where it has no arc, a draw that is conditioned to have one.
STEP void refill(const Team& team, const Arcs& arcs, const Workspace& space, const Group& group,
                 u32 roots) {
  team.each(roots, arcs.vertices, [&](u32 v) {
    const u32 first = arcs.start[v], end = arcs.start[v + 1];
    u32 empty = group.wanted, found = 0;
    for (u32 arc = first; arc < end && empty != 0; ++arc) empty &= ~space.alive(arc);
    for (u32 arc = first; arc < end && empty != 0; ++arc) {
      const u32 drawn = group.survivors(REFILL, arc, arcs.forced[arc], empty & ~found) |
                        group.survivors(REFILL, arc, arcs.plain[arc], found);
      space.alive(arc) |= drawn;
      found |= drawn;
    }
  });
}

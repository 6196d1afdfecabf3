// Popping: new labels, the score's coins, and new out-arcs for the members of clusters.
#pragma once
#include "draw.cuh"
#include "reach.cuh"
#include "sinks.cuh"

// True with probability 1 / draw.
STEP bool coin(u64 key, u64 chain, u32 v, u32 draw) {
  const Words random = random_words(key, COIN, chain, v, draw);
  return (u64(random.a) * draw + (u64(random.b) * draw >> 32)) >> 32 == 0;
}

// Gives a pair its draw of this number, conditioned to hold an arc.
STEP void redraw(const Arcs& arcs, const Workspace& space, u64 key, u64 chain, const Pair& pair,
                 u32 draw) {
  const u32 first = arcs.start[pair.vertex], end = arcs.start[pair.vertex + 1];
  const u64* thresholds = arcs.forced;
  Words high{};
  for (u32 arc = first; arc < end; ++arc) {
    if ((arc - first) % 4 == 0)
      high = random_words(key, REDRAW, chain, first + (arc - first) / 4, draw);
    const u64 threshold = thresholds[arc];
    bool survives = high.a > u32(threshold >> 32);
    if (high.a == u32(threshold >> 32)) {
      survives = random_words(key, REDRAW_LOW, chain, arc, draw).a >= u32(threshold);
    }
    if (survives) {
      atomicOr(&space.alive(arc), pair.bit());
      thresholds = arcs.plain;
    } else {
      atomicAnd(&space.alive(arc), ~pair.bit());
    }
    high = {high.b, high.c, high.d, 0};
  }
}

// Pops every member whose component does not leak, and strikes the others off the list. Counts
// if a chain has passed the limit.
STEP void resample(const Team& team, const Arcs& arcs, const Workspace& space, const Group& group,
                   Tallies& tallies, u32 members, const Job& job) {
  team.each(0, members, [&](u32 place) {
    const Pair pair(space, space.member(place));
    const u32 leader = space.low(pair.number), least = space.least(leader);
    if (least == LEAKS) {
      space.member(place) = NO_PAIR;
      return;
    }
    if (leader == pair.number && atomicAdd(&tallies.pops[pair.lane], 1u) >= job.max_pops)
      team.append();
    if (job.output == WORK) atomicAdd(&tallies.redraws[pair.lane], u64(1));
    const u32 draw = ++space.draws(pair.number);
    space.label(pair.number) = least;
    if (least == pair.vertex && coin(group.key, group.chain(pair.lane), least, draw)) {
      atomicAdd(&tallies.score[pair.lane], 1u);
    }
    redraw(arcs, space, group.key, group.chain(pair.lane), pair, draw);
  });
}

// The redrawn pairs that now have an arc to a reached vertex start the next search.
STEP void reconnect(const Team& team, const Arcs& arcs, const Workspace& space, u32 members) {
  team.each(0, members, [&](u32 place) {
    if (space.member(place) == NO_PAIR) return;
    const Pair pair(space, space.member(place));
    u32 lanes = 0;
    for_each_head(arcs, space, pair, [&](u32 head) { lanes |= space.reached(head); });
    enter(team, space, 0, pair.vertex, lanes & pair.bit());
  });
}

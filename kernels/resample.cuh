// Popping: new labels, the score's coins, and new out-arcs for the members of clusters.
#pragma once
#include "draw.cuh"
#include "reach.cuh"
#include "sinks.cuh"

// True with probability 1 / toss.
STEP bool coin(u64 key, u64 chain, u32 v, u32 toss) {
  const Words random = random_words(key, COIN, chain, v, toss);
  return (u64(random.a) * toss + (u64(random.b) * toss >> 32)) >> 32 == 0;
}

// Gives a pair its draw of this number, conditioned to hold an arc. Returns whether that leads to a
// reached vertex.
STEP bool redraw(const Arcs& arcs, const Workspace& space, u64 key, u64 chain, const Pair& pair,
                 u32 draw) {
  const u32 first = arcs.start[pair.vertex], end = arcs.start[pair.vertex + 1];
  const u64* thresholds = arcs.forced;
  Words high{};
  u32 reached = 0;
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
      reached |= racing_load(&space.reached(arcs.head[arc]));
    } else {
      atomicAnd(&space.alive(arc), ~pair.bit());
    }
    high = {high.b, high.c, high.d, 0};
  }
  return reached & pair.bit();
}

// A cluster's least vertex counts the pop, and may toss a coin for the score.
STEP void count_pop(const Workspace& space, const Group& group, const Pair& pair, bool tosses,
                    const Job& job, Tallies& tallies, u64* past_limit) {
  if (atomicAdd(&tallies.pops[pair.lane], 1u) >= job.max_pops) atomicMax(past_limit, u64(1));
  if (tosses && coin(group.key, group.chain(pair.lane), pair.vertex, ++space.tosses(pair.number))) {
    atomicAdd(&tallies.score[pair.lane], 1u);
  }
}

// Pops every member of a cluster, and strikes the other members off the list. Those that now have
// an arc to a reached vertex start the next search.
STEP void resample(const Team& team, const Arcs& arcs, const Workspace& space, const Group& group,
                   u32 members, const Job& job, Tallies& tallies, u64* past_limit) {
  team.each(0, members, [&](u32 place) {
    const Pair pair(space, space.member(place));
    const u32 slot = space.slot(ticket(space.low(pair.number) & ~GATHERED));
    const u32 least = space.least(LANES * slot + pair.lane);
    const u32 first = space.first(LANES * slot + pair.lane);
    if (least <= UNSURE) {
      space.member(place) = NO_PAIR;
      if (least == UNSURE && first == pair.vertex) doubt(space, pair, &tallies.doubted);
      return;
    }
    const bool tosses = (space.crosses(slot) & pair.bit()) && first + 1 <= least;
    space.label(pair.number) = tosses ? first + 1 : least;
    if (first == pair.vertex) count_pop(space, group, pair, tosses, job, tallies, past_limit);
    if (job.output == WORK) atomicAdd(&tallies.redraws[pair.lane], u64(1));
    if (redraw(arcs, space, group.key, group.chain(pair.lane), pair, ++space.draws(pair.number))) {
      atomicOr(&space.reached(pair.vertex), pair.bit());
      enter(team, space, 0, pair.vertex, pair.bit());
    }
  });
}

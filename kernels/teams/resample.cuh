// Popping: new labels and new out-arcs for the members of clusters.
#pragma once
#include "teams/draw.cuh"
#include "teams/reach.cuh"
#include "teams/sinks.cuh"

// Gives a pair its draw of this number, conditioned to hold an arc. Returns whether that leads to a
// reached vertex.
STEP bool redraw(const Arcs& arcs, const Thresholds& own, const Workspace& space, u64 key,
                 u64 chain, const Pair& pair, u32 draw) {
  u32 reached = 0;
  const u32 first = arcs.start[pair.vertex], end = arcs.start[pair.vertex + 1];
  redraw_arcs(first, end, own, key, chain, draw, [&](u32 arc, bool survives) {
    if (survives) {
      atomicOr(&space.alive(arc), pair.bit());
      reached |= racing_load(&space.reached(arcs.head[arc]));
    } else {
      atomicAnd(&space.alive(arc), ~pair.bit());
    }
  });
  return reached & pair.bit();
}

// Pops every member of a cluster, and strikes the other members off the list. Those that now have
// an arc to a reached vertex start the next search.
STEP void resample(const Team& team, const Arcs& arcs, const Workspace& space, const Group& group,
                   const Thresholds& own, u32 members, const Job& job, Tallies& tallies,
                   const Memory& memory) {
  team.each(0, members, [&](u32 place) {
    const Pair pair = Pair::of(space.member(place));
    Notes& notes = space.notes(pair);
    const u32 leader = ticket(space.low(pair) & ~GATHERED);
    const u64 least = space.least({leader, pair.lane});
    if (least <= UNSURE) {
      space.member(place) = NO_PAIR;
      if (least == UNSURE && leader == pair.vertex) doubt(space, pair, &tallies.doubted);
      return;
    }
    const u32 draw = ++notes.draws;
    notes.label = least;
    if (leader == pair.vertex && atomicAdd(&tallies.pops[pair.lane], 1u) >= job.max_pops) {
      atomicMax(&memory.sums[PAST_LIMIT], u64(1));
    }
    score(arcs, space, memory, tallies, group, pair, least, draw);
    if (job.redraws) {
      atomicAdd(&tallies.redraws[pair.lane], u64(1));
      atomicAdd(&memory.sums[job.redraws + pair.vertex], u64(1));
    }
    if (redraw(arcs, own, space, group.key, group.chain(pair.lane), pair, draw)) {
      atomicOr(&space.reached(pair.vertex), pair.bit());
      enter(team, space, 0, pair.vertex, pair.bit());
    }
  });
}

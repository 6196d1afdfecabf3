// Direct trials on a graph: the plain draw, with no refill, and all that reaches the root. Their
// "arcs" are the edges and then the risks, and both ways of an edge share its word.
#pragma once
#include "coins.cuh"
#include "words/workspace.cuh"

// Vertex v can be served by `other` over `edge`, in the places from start[v] on.
struct Links {
  const u32* start;
  const u32* edge;
  const u32* other;
};

// Draws the items from `high` - 1 down to `low`. An edge is usable only where all its risks hold.
STEP void draw_trials(const u64* thresholds, const Stakes& stakes, const Workspace& space,
                      const Group& group, u32 low, u32 high) {
#pragma unroll 1
  for (u32 item = high; item-- > low;) {
    u32 alive = group.survivors(FIRST, item, thresholds[item], group.wanted);
    const u32 end = item < stakes.edges ? stakes.exposure_start[item + 1] : 0;
#pragma unroll 1
    for (u32 place = end ? stakes.exposure_start[item] : 0; place < end; ++place) {
      alive &= space.alive(stakes.exposure[place]);
    }
    space.alive(item) = alive;
  }
}

// The trials in which v has a usable edge to a reached vertex, of those from `low` to before
// `high`.
STEP u32 pull_by_edges(const Links& out, const Workspace& space, u32 v, u32 low, u32 high) {
  const u32 end = out.start[v + 1];
  u32 lanes = 0;
#pragma unroll 1
  for (u32 place = out.start[v]; place < end; place += 4) {
    u32 usable[4], beyond[4];
#pragma unroll  // all loads start before any is used
    for (u32 ahead = 0; ahead < 4; ++ahead) {
      const u32 at = min(place + ahead, end - 1), other = out.other[at], edge = out.edge[at];
      const bool counts = place + ahead < end && other - low < high - low;
      usable[ahead] = counts ? space.alive(edge) : 0;
      beyond[ahead] = counts ? space.reached(other) : 0;
    }
#pragma unroll
    for (u32 ahead = 0; ahead < 4; ++ahead) lanes |= usable[ahead] & beyond[ahead];
  }
  return lanes;
}

// Looks again at the last vertex of a thread's list. If it gains, lists the neighbours that may
// gain from it. Returns the new length of the list.
STEP u32 spread(const Arcs& arcs, const Links& out, const Workspace& space, u32 listed) {
  const u32 v = space.pending(--listed), before = space.reached(v);
  const u32 lanes = before | pull_by_edges(out, space, v, 0, space.vertices);
  space.is_unlisted(v) = 1;
  if (lanes == before) return listed;
  space.reached(v) = lanes;
  const u32 end = arcs.in_start[v + 1];
#pragma unroll 1
  for (u32 in = arcs.in_start[v]; in < end; ++in) {
    const u32 other = arcs.in_tail[in];
    if (lanes & space.alive(arcs.in_arc[in]) & ~space.reached(other) && space.is_unlisted(other)) {
      space.is_unlisted(other) = 0;
      space.pending(listed++) = other;
    }
  }
  return listed;
}

// Counts a vertex's outages, from place `outages` on unless that is 0, and adds to what each trial
// loses. Returns the trials in which it matters and is cut off.
STEP u32 count_vertex(const Stakes& stakes, const Workspace& space, u32 v, u32 outages, u64* sums) {
  const u32 weight = stakes.weight[v], missing = weight || outages ? ~space.reached(v) : 0;
  if (outages && missing) {
    atomicAdd(&sums[outages + v], u64(__popc(missing)));
#pragma unroll 1
    for (u32 lanes = missing; lanes && weight; lanes &= lanes - 1)
      space.count(lowest_lane(lanes)) += weight;
  }
  return weight ? missing : 0;
}

// Adds a group's other sums, once its vertices are counted.
STEP void count_trials(const Workspace& space, u32 parted, u32 outages, u64* sums) {
  if (parted) atomicAdd(&sums[TOTAL_HITS], u64(__popc(parted)));
  u64 low = 0, high = 0;
#pragma unroll 1
  for (; outages && parted; parted &= parted - 1) {
    const u64 lost = space.count(lowest_lane(parted)), square = lost * lost;
    low += u32(square);
    high += square >> 32;
  }
  if (low) atomicAdd(&sums[outages + space.vertices], low);
  if (high) atomicAdd(&sums[outages + space.vertices + 1], high);
}

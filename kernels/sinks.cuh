// The minimal clusters: the strong components that no surviving arc leaves. Each elects one of its
// vertices, by nothing but closures, so no state is kept for a single chain.
//
// A vertex *leaks* if it is known to lie in no minimal cluster, as a reached one is, or one that
// can reach a leak. The first *leaders* are the others that have no arc to a lesser vertex, so each
// cluster has one. Then, for each bit of their entries in the list `pending`:
//
// 1. `zero` is whatever can reach a leak, or a leader whose bit is 0.
// 2. A vertex of `zero` with an arc out of it leaks, since that head cannot reach back.
// 3. A leader drops out if it leaks, or if it is in `zero` and its bit is 1.
//
// Nothing leaves a minimal cluster. So `zero` is the same all over it, it never leaks, and it ends
// with one leader, whose entry is the complement of its bits of `zero`. Any other leader that is
// left reaches such a cluster with no leak on the way. It then has the same bits, and so is that
// cluster's leader. What the last leaders can reach is therefore the union of the minimal clusters.
#pragma once
#include "reach.cuh"

STEP u32* leaks(const State& s) { return s.space.reached(); }  // `list_members` restores it
STEP u32* zero(const State& s) { return s.space.words(1); }
STEP u32* leaders(const State& s) { return s.space.words(2); }  // by entry
// After the election, the same words hold the members' chains, and the list of their entries.
STEP u32* members(const State& s) { return s.space.words(1); }
STEP u32* member_entries(const State& s) { return s.space.words(2); }

// How many bits tell the pending vertices apart.
STEP u32 name_bits(const State& s) { return 32 - __clz(s.at.pending - 1); }

STEP void list_pending(State& s) {
  s.at.pending = s.pass(s.arcs.vertices, [&](u32 v) {
    const u32 reached = zero(s)[v] = s.space.reached()[v];
    if (reached != ALL) s.space.pending()[s.team.append()] = Vertex(v);
  });
}

// The chains in which an unreached vertex has no arc to a lesser one. Its heads are in order.
STEP u32 first_leaders(const State& s, u32 v) {
  u32 lanes = ~s.space.reached()[v];
  const u32 end = s.arcs.start[v + 1];
#pragma unroll 1
  for (u32 arc = s.arcs.start[v]; arc < end && s.arcs.head[arc] < v; ++arc) {
    lanes &= ~s.space.alive()[s.arcs.place[arc]];
  }
  return lanes;
}

// Step 3 for the bit before this one. Returns the chains in which the vertex still leads.
STEP u32 still_leading(const State& s, u32 bit, u32 entry, u32 v) {
  if (bit == 0) {
    s.space.was_reached(entry) = s.space.reached()[v];
    return first_leaders(s, v);
  }
  const u32 in_zero = zero(s)[v];
  if (s.job.scores) s.space.name(bit - 1, entry) = ~in_zero;
  return leaders(s)[entry] & ~leaks(s)[v] & ~(entry >> (bit - 1) & 1 ? in_zero : 0);
}

// Step 1.
STEP void vote(State& s, u32 bit) {
  const u32 length = s.pass_over_pending([&](u32 entry, u32 v) {
    const u32 leading = leaders(s)[entry] = still_leading(s, bit, entry, v);
    const u32 voting = entry >> bit & 1 ? 0 : leading;
    zero(s)[v] = leaks(s)[v] | voting;
    if (voting) push(s, v);
  });
  close(s, Closure::back_to_zero, length);
}

// Step 2. Where the next closure of `zero` finds the new leaks by itself, they are closed only now
// and then, which shortens the later closures enough, and at the end.
STEP void judge(State& s, u32 bit) {
  const u32 pushed = find_exits(s, zero(s), leaks(s));
  const bool is_due = bit % 3 == 1 || bit + 1 == name_bits(s);
  close(s, Closure::back_to_reached, STARTS_ANYWHERE ? is_due : pushed);
}

// After the last bit: counts a pop for each leader, and starts to gather its cluster.
STEP void gather(State& s) {
  s.pass_over_pending(
      [&](u32 entry, u32 v) { leaders(s)[entry] = still_leading(s, name_bits(s), entry, v); });
  s.pass(s.arcs.vertices, [&](u32 v) { members(s)[v] = 0; });
  const u32 length = s.pass_over_pending([&](u32 entry, u32 v) {
    const u32 leading = members(s)[v] = leaders(s)[entry];
    if (leading) push(s, v);
    for_each_lane(leading, [&](u32 lane) {
      if (atomicAdd(&s.space.tallies().pops[lane], 1u) >= s.job.max_pops) s.add(PAST_LIMIT, 1);
    });
  });
  close(s, Closure::forward_from_zero, length);
}

// Ends the election. Returns how many vertices are members in some chain.
STEP u32 list_members(State& s) {
  return s.pass_over_pending([&](u32 entry, u32 v) {
    s.space.reached()[v] = s.space.was_reached(entry);
    if (members(s)[v]) member_entries(s)[s.team.append()] = entry;
  });
}

// A pass with a thread for each of them. `work` gets the entry and the vertex.
template <class Work>
STEP u32 pass_over_members(State& s, u32 count, Work work) {
  return s.pass(count, [&](u32 number) {
    const u32 entry = member_entries(s)[number];
    work(entry, u32(s.space.pending()[entry]));
  });
}

// The leader of a member's cluster in one chain. Only a job with scores keeps these bits.
STEP u32 leader_of(const State& s, u32 entry, u32 lane) {
  u32 name = 0;
#pragma unroll 4
  for (u32 bit = 0; bit < name_bits(s); ++bit)
    name |= (s.space.name(bit, entry) >> lane & 1) << bit;
  return s.space.pending()[name];
}

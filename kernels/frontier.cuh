// The searches on a graph of any size. The frontier lists the vertices whose words have grown.
#pragma once
#include "state.cuh"

constexpr bool STARTS_ANYWHERE = false;  // a closure must be told of each word that has grown

// Tells the next closure that v's word has grown. No other thread may do so in this pass.
STEP void push(const State& s, u32 v) {
  s.space.frontier(1 - s.at.side)[s.team.append()] = Vertex(v);
}

// Adds chains to a vertex's word, and sees that the vertex is in the next frontier, once.
STEP void grow(const State& s, u32* set, u32 v, u32 lanes) {
  if ((lanes & ~racing_load(set + v)) == 0) return;
  atomicOr(set + v, lanes);
  const u32 flag = Workspace::flag(v);
  if (~atomicOr(s.space.flags(1 - s.at.side, v), flag) & flag) push(s, v);
}

// A pass over the arcs of listed vertices. `begin` gives the chains that matter at a vertex, and
// `follow` gets the vertex, one of its entries of `start`, and those chains. Several threads share
// a vertex, and more where the list is short.
template <class Begin, class Follow>
STEP u32 pass_over_arcs(State& s, const Place* start, const Vertex* list, u32 length, Begin begin,
                        Follow follow) {
  const int fitting = __clz(length - 1) - __clz(s.team.size) - 1;  // log2(size / length)
  const u32 sharing = min(max(fitting, int(s.arcs.least_sharing)), int(s.arcs.most_sharing));
  const u32 width = 1u << sharing;
  return s.pass(length << sharing, [&](u32 item) {
    const u32 v = list[item >> sharing];
    const u32 lanes = begin(v), end = __ldg(start + v + 1);
#pragma unroll 1
    for (u32 at = __ldg(start + v) + (item & (width - 1)); at < end; at += width)
      follow(v, at, lanes);
  });
}

// The same for the frontier, from which `follow` grows the next one.
template <class Follow>
STEP void pass_over_frontier(State& s, const Place* start, const u32* set, Follow follow) {
  const auto begin = [&](u32 v) {
    racing_store(s.space.flags(s.at.side, v), 0);
    return racing_load(set + v);
  };
  s.turn_to(pass_over_arcs(s, start, s.space.frontier(s.at.side), s.at.frontier, begin, follow));
}

// Goes on with a closure until it is complete, or the budget is spent.
STEP void spread(State& s, u32* set, bool is_forward) {
  const Arcs& arcs = s.arcs;
  const u32* const alive = s.space.alive();
  while (is_forward && s.at.frontier != 0 && s.has_budget()) {
    pass_over_frontier(s, arcs.start, set, [&](u32, u32 arc, u32 lanes) {
      grow(s, set, __ldg(arcs.head + arc), lanes & alive[__ldg(arcs.place + arc)]);
    });
  }
  while (s.at.frontier != 0 && s.has_budget()) {
    pass_over_frontier(s, arcs.in_start, set, [&](u32, u32 place, u32 lanes) {
      grow(s, set, __ldg(arcs.in_tail + place), lanes & alive[place]);
    });
  }
}

// Adds to `exits` the pending vertices of `set` that have an arc out of it. Returns whether any is
// new there.
STEP u32 find_exits(State& s, const u32* set, u32* exits) {
  const auto outside = [&](u32 head) { return ~set[head]; };
  const auto follow = [&](u32, u32 place, u32 lanes) {
    if (lanes == 0) return;
    const u32 tail = __ldg(s.arcs.in_tail + place);
    grow(s, exits, tail, lanes & s.space.alive()[place] & set[tail]);
  };
  return pass_over_arcs(s, s.arcs.in_start, s.space.pending(), s.at.pending, outside, follow);
}

// Goes on with the search by distance of couple.cuh, from a frontier of this length. Returns the
// length that is left when the budget is spent. Each side of the frontier has the chains in which
// its vertices lie at its distance.
STEP u32 keep_arcs_to_earlier(State& s, u32 length) {
  u32* const reached = s.space.reached();
  for (; length != 0 && s.has_budget(); s.at.side = 1 - s.at.side) {
    u32 *const here = s.space.words(2 - s.at.side), *const next = s.space.words(1 + s.at.side);
    const Vertex* const list = s.space.frontier(s.at.side);
    const Vertex* const next_list = s.space.frontier(1 - s.at.side);
    const auto begin = [&](u32 head) { return here[head]; };
    const auto follow = [&](u32 head, u32 place, u32 lanes) {
      const u32 tail = __ldg(s.arcs.in_tail + place), alive = s.space.alive()[place];
      const u32 farther = lanes & alive & ~reached[tail], beside = tail > head ? here[tail] : 0;
      s.space.alive()[place] = alive & (~lanes | farther | beside);
      if (farther && atomicOr(next + tail, farther) == 0) push(s, tail);
    };
    const u32 found = pass_over_arcs(s, s.arcs.in_start, list, length, begin, follow);
    s.team.each(0, length, [&](u32 entry) { here[list[entry]] = 0; });
    s.pass(found, [&](u32 entry) { reached[next_list[entry]] |= next[next_list[entry]]; });
    length = found;
  }
  return length;
}

// The searches on a graph whose arcs fit in the team's registers. In each pass, every vertex looks
// at its neighbours, which takes far fewer instructions than to keep a frontier.
//
// A *star* is a vertex with four of its arcs. One with fewer repeats its last arc, and one with
// more has several stars. A thread holds up to four stars. The host sorts them by their distance
// from the root, modulo 4, so that a search can go several arcs in one pass.
#pragma once
#include "state.cuh"

constexpr u32 STARS = 4, RAYS = 4;
constexpr bool STARTS_ANYWHERE = true;  // a closure needs no list of the words that have grown

// Tells the next closure that some word has grown.
STEP void push(const State& s, u32 = 0) { s.team.raise(); }

template <u32 COUNT, class Visit>
STEP void unrolled(Visit visit) {
#pragma unroll
  for (u32 number = 0; number < COUNT; ++number) visit(number);
}

// Each has an arc's place, above 16 bits for its other end. Both are in bytes, which spares a
// shift.
struct alignas(16) Rays {
  u32 each[RAYS];
};

template <class Word>
STEP Word* at_byte(Word* words, u32 offset) {
  return (Word*)((const char*)words + offset);
}

STEP u32 star_number(const State& s, bool is_forward, u32 k) {
  return s.team.rank + (k + is_forward * STARS) * s.team.size;
}

STEP Rays rays_of(const State& s, bool is_forward, u32 k) {
  return reinterpret_cast<const Rays*>(s.arcs.rays)[star_number(s, is_forward, k)];
}

struct OwnStars {
  u32 centre[STARS];
  u32 closed[STARS];  // the chains in which the centre needs no further look
  u32 other[STARS][RAYS];
  u32 alive[STARS][RAYS];

  // `closed_at` gives those for a centre.
  template <class Closed>
  STEP OwnStars(const State& s, bool is_forward, Closed closed_at) {
    unrolled<STARS>([&](u32 k) {
      const Rays rays = rays_of(s, is_forward, k);
      centre[k] = s.arcs.centre[star_number(s, is_forward, k)];
      closed[k] = centre[k] == s.arcs.vertices ? ALL : closed_at(centre[k]);
      unrolled<RAYS>([&](u32 j) {
        other[k][j] = rays.each[j] & 0xffff;
        alive[k][j] = *at_byte(s.space.alive(), rays.each[j] >> 16);
      });
    });
  }

  // The chains in which one of a star's arcs leads into a set, or with `flip`, out of it.
  STEP u32 leading_into(const u32* set, u32 k, u32 flip = 0) const {
    u32 lanes = 0;
    unrolled<RAYS>(
        [&](u32 j) { lanes |= alive[k][j] & (racing_load(at_byte(set, other[k][j])) ^ flip); });
    return lanes;
  }
};

// Goes on with a closure until it is complete, or the budget is spent.
STEP void spread(State& s, u32* set, bool is_forward) {
  OwnStars own(s, is_forward, [&](u32 v) { return racing_load(set + v); });
  do {
    u32 grown = 0;
    unrolled<STARS>([&](u32 k) {
      if (k != 0) __syncthreads();  // so that it sees what the stars before it have found
      if (own.closed[k] == ALL) return;
      const u32 lanes = own.closed[k] | own.leading_into(set, k);
      atomicOr(set + own.centre[k], lanes);  // a branch round it would cost more
      grown |= lanes ^ own.closed[k];
      own.closed[k] = lanes;
    });
    if (grown) push(s);
    s.at.frontier = s.finish_pass(0);
  } while (s.at.frontier != 0 && s.has_budget());
}

// Adds to `exits` the vertices of `set` that have an arc out of it. Returns whether any is new
// there.
STEP u32 find_exits(State& s, const u32* set, u32* exits) {
  OwnStars own(s, false, [&](u32 v) { return ~set[v] | racing_load(exits + v); });
  unrolled<STARS>([&](u32 k) {
    const u32 lanes = own.closed[k] == ALL ? 0 : ~own.closed[k] & own.leading_into(set, k, ALL);
    if (lanes == 0) return;
    atomicOr(exits + own.centre[k], lanes);
    push(s);
  });
  return s.finish_pass(0);
}

// Goes on with the search by distance of couple.cuh. Returns whether the budget ran out first.
// Three sets take turns to hold what lies within the last distance, within this one, and within the
// next.
STEP u32 keep_arcs_to_earlier(State& s, u32 goes_on) {
  OwnStars own(s, false, [](u32) { return 0u; });
  while (goes_on && s.has_budget()) {
    const u32* const nearer = s.space.words(s.at.side == 0 ? 2 : s.at.side - 1);
    const u32* const within = s.space.words(s.at.side);
    s.at.side = s.at.side == 2 ? 0 : s.at.side + 1;
    u32 grown = 0;
    unrolled<STARS>([&](u32 k) {
      if (own.closed[k] == ALL) return;
      const u32 v = own.centre[k], before = nearer[v], now = within[v];
      const u32 next = now | own.leading_into(within, k);
      atomicOr(s.space.words(s.at.side) + v, next);
      own.closed[k] = before;  // which is what the next pass finds in the set that it fills
      grown |= next ^ now;
      if (now == before) return;
      unrolled<RAYS>([&](u32 j) {
        const u32 head = own.other[k][j];
        own.alive[k][j] &= before | ~now | *at_byte(head < 4 * v ? within : nearer, head);
      });
    });
    if (grown) push(s);
    goes_on = s.finish_pass(0);
  }
  unrolled<STARS>([&](u32 k) {
    if (own.centre[k] == s.arcs.vertices) return;
    const Rays rays = rays_of(s, false, k);
    unrolled<RAYS>([&](u32 j) { *at_byte(s.space.alive(), rays.each[j] >> 16) = own.alive[k][j]; });
  });
  s.finish_pass(0);
  return goes_on;
}

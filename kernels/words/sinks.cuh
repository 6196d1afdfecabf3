// Finding and popping minimal clusters, one chain at a time, with a path-based search.
//
// This is the search of gpurel/backends/numba/sinks.py, cut into small steps, so that the threads
// of a warp meet again after each. The stack holds the visited vertices that are not yet settled,
// cut into runs that are each strongly connected. Everything on it reaches the vertex on top. So
// when that has an arc to a reached vertex, the whole stack is reached; and a run that closes
// before then is a cluster.
//
// A search ends only when every vertex that it has popped is reached. So nothing of it need be
// kept but those bits, and the group's chains can share one set of notes.
#pragma once
#include "words/resample.cuh"

constexpr u32 AT_ONCE = 4;  // entries that a step takes off the stack, or runs that it merges

// The surviving arcs of a vertex go in fours. Returns the first such four from `offset` on that has
// any: four times that offset, plus a bit for each arc. Returns 0 if there is none.
STEP u32 arcs_from(State& s, const Star& star, u32 offset) {
  const Search& search = s.at.search;
  const u32 first = star.first(), degree = star.degree();
#pragma unroll 1
  for (; offset < degree; offset += NOTED_ARCS, ++s.at.work) {
    u32 found = 0;
#pragma unroll
    for (u32 arc = 0; arc < NOTED_ARCS; ++arc) {
      if (offset + arc < degree)
        found |= (s.space.alive(first + offset + arc) >> search.chain & 1) << arc;
    }
    if (found) return 4 * offset + found;
  }
  return 0;
}

// Takes some vertices off the stack, as reached.
STEP void settle(const Workspace& space, Search& search) {
#pragma unroll 1
  for (u32 turn = 0; turn < AT_ONCE && search.size; ++turn) {
    const u32 v = vertex_of(take_entry(space, search));
    Notes& notes = space.notes(v);
    if (!forget_near_place(space, v)) notes.place = 0;
    atomicAnd(&notes.unreached,
              ~search.bit());  // no other thread has it, but this one need not wait
  }
  if (search.size == 0) search.step = Step::start;
}

// Marks the next pending vertex as reached wherever one of its arcs leads to a reached one. That
// spares most chains a search, since the vertices before it are all reached by now.
STEP void pull(State& s) {
  Search& search = s.at.search;
  if (s.at.done == s.at.pending) {
    search.step = Step::done;
    return;
  }
  const u32 v = search.origin = s.space.pending(s.at.done++);
  const Star star = Star::of(s.arcs, v);
  Notes& slot = s.space.notes(v);
  const Notes notes = slot;
  u32 unreached = notes.unreached;
#pragma unroll
  for (u32 arc = 0; arc < NOTED_ARCS; ++arc) {
    unreached &= ~notes.alive[arc] | s.space.notes(star.head(arc)).unreached;
  }
  if (unreached != notes.unreached) slot.unreached = unreached;
  search.waiting = unreached;
  if (unreached) search.step = Step::start;
}

// Chooses a vertex that this search has popped, or else starts a search in the next waiting chain.
STEP void start(State& s) {
  Search& search = s.at.search;
  search.left = search.link = 0;
  search.vertex = search.popped;
  search.step = Step::look;
  if (search.popped != NOWHERE) return;
  if (search.waiting == 0) {
    search.step = Step::pull;
  } else {
    search.vertex = search.origin;
    search.chain = lowest_lane(search.waiting);
    search.waiting &= search.waiting - 1;
    search.escaped = 0;
  }
}

// Takes the next arc. If `tail` has none left, goes back to the last vertex that has.
STEP void follow(State& s) {
  Search& search = s.at.search;
  if (search.left == 0) {
    const Entry entry = entry_at(s.space, search, search.link - 1);
    search.tail = vertex_of(entry);
    search.place = search.link;
    search.left = search.link_left;
    search.link = entry.link_and_left >> 16;
    search.link_left = entry.link_and_left & 0xffff;
  }
  const u32 offset = search.left / 16 * NOTED_ARCS;
  const Star star = Star::of(s.arcs, search.tail);
  const u32 arc = lowest_lane(search.left);
  search.vertex = offset ? s.arcs.head[star.first() + offset + arc] : star.head(arc);
  search.left &= search.left - 1;
  if (search.left % 16 == 0) search.left = arcs_from(s, star, offset + NOTED_ARCS);
  search.step = Step::look;
}

// Starts a run with `vertex`, which is unreached and not on the stack.
STEP void enter(State& s, Notes& slot, const Notes& notes, const Star& star) {
  Search& search = s.at.search;
  if (search.left) {
    search.link = search.place;
    search.link_left = search.left;
  }
  push(s.space, search, slot);
  search.tail = search.vertex;
  search.place = search.size;
  search.label = min(short_offer(star.rank(), notes.draws + 1), notes.draws ? notes.label : ALL);
  search.left = 0;
#pragma unroll
  for (u32 arc = 0; arc < NOTED_ARCS; ++arc)
    search.left |= (notes.alive[arc] >> search.chain & 1) << arc;
  if (search.left == 0) search.left = arcs_from(s, star, NOTED_ARCS);
  search.step = Step::follow;
}

// Comes to `vertex`. If it is reached, so is the stack. If it is on the stack, it closes a cycle.
STEP void look(State& s) {
  Search& search = s.at.search;
  u32 place = near_place(s.space, search.vertex);
  if (place == 0) {
    Notes& slot = s.space.notes(search.vertex);
    const Notes notes = slot;
    const Star star = Star::of(s.arcs, search.vertex);
    if (!(notes.unreached & search.bit())) {
      search.step = search.size ? Step::settle : Step::start;
      if (search.size == 0) {
        search.popped = notes.next_popped;
        slot.draws = 0;
      }
    } else if (notes.place == 0) {
      enter(s, slot, notes, star);
    } else {
      place = notes.place;
    }
  }
  if (place) {
    search.vertex = place;
    search.step = Step::merge;
  }
}

// Joins the runs on the cycle. If the joined run has no arc left to follow, it is a cluster.
STEP void merge(const Workspace& space, Search& search) {
#pragma unroll 1
  for (u32 turn = 0; turn < AT_ONCE && search.bottom >= search.vertex; ++turn) {
    const Entry entry = entry_at(space, search, search.bottom);
    search.bottom = bottom_of(entry);
    search.label = min(search.label, entry.label);
  }
  if (search.bottom >= search.vertex) return;
  search.step = search.left == 0 && search.link <= search.bottom ? Step::pop : Step::follow;
}

// Hides from the compiler which step came before. It would otherwise jump straight from one step
// into the next, and the threads that came by different ways would take that apart.
STEP bool is_at(Search& search, Step first, Step last) {
  u32 step = u32(search.step);
  asm volatile("" : "+r"(step));
  return step - u32(first) <= u32(last) - u32(first);
}

// One turn of the loop. The steps stand in the order in which they most often follow each other,
// so that a thread takes several in a turn.
STEP void take_turn(State& s) {
  Search& search = s.at.search;
  if (is_at(search, Step::settle, Step::settle)) settle(s.space, search);
  if (is_at(search, Step::pull, Step::pull)) pull(s);
  if (is_at(search, Step::start, Step::start)) start(s);
  if (is_at(search, Step::follow, Step::follow)) follow(s);
  if (is_at(search, Step::look, Step::look)) look(s);
  if (is_at(search, Step::merge, Step::merge)) merge(s.space, search);
  if (is_at(search, Step::pop, Step::pop_escaped)) pop(s);
  ++s.at.work;
}

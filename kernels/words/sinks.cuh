// Finding and popping minimal clusters, one chain at a time, with a path-based search.
//
// This is the search of gpurel/backends/numba/sinks.py, cut into small steps, so that the threads
// of a warp meet again after each. The stack holds the visited vertices that are not yet settled,
// cut into runs that are each strongly connected. Everything on it reaches the vertex on top. So
// when that has an arc to a reached vertex, the whole stack is reached; and a run that closes
// before then is a cluster.
//
// A search ends only when every vertex that it has popped is reached. So nothing of it need be
// kept but those bits, and its visits fit in a small table however large the graph is.
#pragma once
#include "words/resample.cuh"

// Starts from a vertex that this search has popped, or else starts a search from the next pending.
STEP void take_next(const Workspace& space, Search& search) {
  if (search.popped != NOWHERE) {
    Visit& visit = space.visits[search.popped];
    search.popped = visit.next_popped;
    visit.is_listed = 0;
    search.vertex = visit.vertex;
    if (!(space.reached(search.vertex) & search.bit())) search.step = Step::enter;
  } else if (search.pending == 0) {
    search.step = Step::done;
  } else {
    search.vertex = space.pending(search.pending - 1);
    const u32 lanes = ~space.reached(search.vertex);
    search.pending -= (lanes & (lanes - 1)) == 0;
    if (lanes) {
      search.chain = lowest_lane(lanes);
      search.visited = search.seen = 0;
      ++search.number;
      search.step = Step::enter;
    }
  }
  search.at = NOWHERE;
}

// Follows the current vertex's next arc. With none left, goes back, or finds its run to be closed.
STEP void follow(const Arcs& arcs, const Workspace& space, Search& search) {
  Visit& visit = space.visits[search.at];
  const u32 first = arcs.start[visit.vertex], degree = arcs.start[visit.vertex + 1] - first;
  const u32 left = u32(visit.arcs) >> min(u32(visit.cursor), ARC_BITS);
  u32 cursor = left ? visit.cursor + lowest_lane(left) : max(u32(visit.cursor), ARC_BITS);
  while (!left && cursor < degree && !(space.alive(first + cursor) & search.bit())) ++cursor;
  if (cursor < degree) {
    visit.cursor = u16(cursor + 1);
    search.vertex = arcs.head[first + cursor];
    search.step = Step::enter;
  } else if (search.at != search.bottom) {
    search.at = visit.parent;
  } else {
    search.member = search.top;
    search.least = NOWHERE;
    search.label = NOWHERE;
    search.step = Step::survey;
  }
}

// Returns the place of a vertex's visit, or else that of a free one.
STEP u32 look_up(const Workspace& space, const Search& search) {
  const u32 hot = min(search.visited, HOT_VISITS);
  u32 place = search.seen >> search.vertex % 32 & 1 ? 0 : hot;
  while (place < hot && space.visits[place].vertex != search.vertex) ++place;
  if (place < HOT_VISITS) return place;
  for (place = search.vertex;; ++place) {
    const Visit& visit = space.visits[HOT_VISITS + (place &= space.capacity - 1)];
    if (visit.search != search.number || visit.vertex == search.vertex) return HOT_VISITS + place;
  }
}

// Comes to `vertex`, from the current one. On the stack it closes a cycle, which joins the runs
// from its own onwards. Otherwise it starts a run, and settles the stack if it leads to the root.
STEP void enter(const Arcs& arcs, const Workspace& space, Search& search) {
  const u32 place = look_up(space, search);
  Visit visit = space.visits[place];
  const bool is_new = place < HOT_VISITS ? place == search.visited : visit.search != search.number;
  search.step = Step::follow;
  if (!is_new && visit.place != 0) {
    while (space.visits[search.bottom].place > visit.place) {
      search.bottom = space.visits[search.bottom].earlier;
    }
    return;
  }
  if (is_new) visit = {search.number, 0, 0, u16(search.vertex), NOWHERE, 0, 0, 0, 0, 0, 0, 0, 0};
  const u32 first = arcs.start[search.vertex], end = arcs.start[search.vertex + 1];
  u32 survivors = visit.arcs, leads_out = 0;
#pragma unroll 1
  for (u32 arc = first; arc < end; arc += 4) {
#pragma unroll
    for (u32 ahead = 0; ahead < 4; ++ahead) {
      const u32 at = min(arc + ahead, end - 1), offset = at - first;
      const u32 alive = is_new || offset >= ARC_BITS ? space.alive(at) >> search.chain & 1
                                                     : survivors >> offset & 1;
      survivors |= alive << min(offset, ARC_BITS);
      if (alive) leads_out |= space.reached(arcs.head[at]);
    }
  }
  search.work += (end - first) / 4;
  if (leads_out & search.bit()) {
    // It needs no visit: no search comes to a reached vertex.
    space.reached(search.vertex) |= search.bit();
    search.step = search.top == NOWHERE ? Step::next : Step::settle;
    return;
  }
  visit.arcs = u16(survivors);
  visit.cursor = 0;
  visit.place = u16(++search.height);
  visit.parent = u16(search.at);
  visit.below = u16(search.top);
  visit.earlier = u16(search.bottom);
  space.visits[place] = visit;
  search.at = search.top = search.bottom = place;
  search.visited += is_new;
  search.seen |= 1u << search.vertex % 32;
  if (2 * search.visited > space.capacity && space.capacity < space.vertices) {
    search.step = Step::lacks_room;
  }
}

// Takes the top vertex off the stack, as reached.
STEP void settle(const Workspace& space, Search& search) {
  const Visit& visit = space.visits[search.top];
  space.reached(visit.vertex) |= search.bit();
  search.top = visit.below;
  if (--search.height == 0) {
    search.bottom = NOWHERE;
    search.step = Step::next;
  }
}

// One turn of the loop. The steps stand in the order in which they most often follow each other,
// so that a thread takes several in a turn.
STEP void advance(const Arcs& arcs, const Workspace& space, const Job& job, const Memory& memory,
                  const Group& group, Search& search) {
  if (search.step == Step::settle) settle(space, search);
  if (search.step == Step::next) take_next(space, search);
  if (search.step == Step::follow) follow(arcs, space, search);
  if (search.step == Step::survey) survey(space, search);
  if (search.step == Step::redraw) redraw(arcs, space, job, memory, group, search);
  if (search.step == Step::enter) enter(arcs, space, search);
  ++search.work;
}

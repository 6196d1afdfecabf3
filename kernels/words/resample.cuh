// Popping a cluster in one chain: new labels, the score's coin, and new out-arcs. The cluster is
// the last run of the stack, and each step takes one of its members.
#pragma once
#include "coins.cuh"
#include "words/state.cuh"

// Finds the cluster's least vertex and label.
STEP void survey(const Workspace& space, Search& search) {
  const Visit& visit = space.visits[search.member];
  const u32 v = visit.vertex;
  search.least = min(search.least, v);
  search.label = min(search.label, u32(visit.label));
  if (search.member == search.bottom) search.step = Step::redraw;
  search.member = visit.below;
}

// Redraws the top member, and takes it off the stack. The last one is entered afresh, since the
// run before has an arc to it. The others are listed, to be searched from later.
STEP void redraw(const Arcs& arcs, const Workspace& space, const Job& job, const Memory& memory,
                 const Group& group, Search& search) {
  const u32 place = search.top;
  Visit visit = space.visits[place];
  const u32 v = visit.vertex, first = arcs.start[v];
  const u64 chain = group.chain(search.chain);
  const bool tosses = search.least <= search.label;
  visit.label = u16(tosses ? search.least : search.label);
  if (tosses && v == search.least) search.score += coin(group.key, chain, v, ++visit.tosses);
  u32 survivors = 0;
  redraw_arcs(arcs, {arcs.plain, arcs.forced}, group.key, chain, v, ++visit.draws,
              [&](u32 arc, bool survives) {
                survivors |= u32(survives) << min(arc - first, ARC_BITS);
                if (arc - first >= ARC_BITS) {
                  space.alive(arc) = (space.alive(arc) & ~search.bit()) | u32(survives)
                                                                              << search.chain;
                }
              });
  if (job.redraws) {
    ++reinterpret_cast<u64*>(memory.rows)[2 * (chain - job.first) + 1];
    atomicAdd(&memory.sums[job.redraws + v], u64(1));
  }
  visit.arcs = u16(survivors);
  visit.place = 0;
  search.top = visit.below;
  --search.height;
  if (place == search.bottom) {
    search.bottom = visit.earlier;
    search.at = visit.parent;
    search.vertex = v;
    search.step = space.count(search.chain)++ < job.max_pops ? Step::enter : Step::past_limit;
  } else if (!visit.is_listed) {
    visit.is_listed = 1;
    visit.next_popped = u16(search.popped);
    search.popped = place;
  }
  space.visits[place] = visit;
}

// Popping a cluster in one chain: new out-arcs, and the score. The cluster is the last run of the
// stack, and each step takes one of its members.
#pragma once
#include "labels.cuh"
#include "words/stack.cuh"

constexpr u32 MOST_DRAWS = 0xfffe;  // of a vertex; a chain that needs more goes to teams

// As `offer` of labels.cuh, with 16 bits for the rank and for the draw.
STEP u32 short_offer(u32 rank, u32 draw) { return rank << 16 | (0xffff - draw); }

STEP void toss(const State& s, u32 rank, u32 number) {
  if (number == 1 || coin(s.job.key, s.group().chain(s.at.search.chain), rank, number)) {
    atomicAdd(&s.memory.sums[s.job.row_scores ? s.job.row_scores + s.scenario() : TOTAL_SCORE],
              u64(1));
  }
}

// The last run's block has escaped. Returns how many of its rank's have by now, or 0 if it is no
// news.
STEP u32 note_escape(State& s) {
  Search& search = s.at.search;
  u32 number = 1;
#pragma unroll 1
  for (u32 place = search.escaped; place-- > 0; ++s.at.work) {
    const u32 other = s.space.escaped(place);
    if (other == search.label) return 0;
    number += other >> 16 == search.label >> 16;
  }
  if (search.escaped == s.memory.escapes) {
    s.give_up(ESCAPES_NEEDED, s.memory.escapes);
    return 0;
  }
  s.space.escaped(search.escaped++) = search.label;
  return number;
}

// Gives v its next draw. Teams make the samples, so they are told of each arc that changes.
STEP void redraw(State& s, u32 v, const Star& star, Notes& notes) {
  const u32 first = star.first(), bit = s.at.search.bit(), chain = s.at.search.chain;
  u32 noted = 0;
#pragma unroll
  for (u32 arc = 0; arc < NOTED_ARCS; ++arc) noted |= (notes.alive[arc] >> chain & 1) << arc;
  u32 changed = 0;
  const auto take = [&](u32 arc, bool survives) {
    const u32 offset = arc - first;
    if (offset < NOTED_ARCS) {
      if ((noted >> offset & 1) == survives) return;
      changed |= 1u << offset;
    } else {
      if ((s.space.alive(arc) >> chain & 1) == survives) return;
      s.space.alive(arc) ^= bit;
      ++s.at.work;
    }
    if (s.job.hands_over) atomicXor(&s.memory.changes[u64(s.place()) * s.arcs.count + arc], bit);
  };
  const Thresholds own = s.thresholds();
  const u32 back = s.job.varies ? 0 : first - star.like();
  redraw_arcs(first, first + star.degree(), {own.plain - back, own.forced - back}, s.job.key,
              s.group().chain(chain), ++notes.draws, take);
#pragma unroll
  for (u32 arc = 0; arc < NOTED_ARCS; ++arc) notes.alive[arc] ^= (changed >> arc & 1) << chain;
  s.at.work += star.degree() / 16;
  if (s.job.redraws) {
    ++reinterpret_cast<u64*>(s.memory.rows)[2 * (s.group().chain(chain) - s.job.first) + 1];
    atomicAdd(&s.memory.sums[s.job.redraws + v], u64(1));
  }
}

// Redraws the top member, and takes it off the stack. The last one is looked at afresh, since the
// run before has an arc to it. The others are listed, to be searched from later.
STEP void pop(State& s) {
  Search& search = s.at.search;
  const Entry entry = take_entry(s.space, search);
  const u32 v = vertex_of(entry), rank = search.label >> 16;
  Notes& slot = s.space.notes(v);
  Notes notes = slot;
  const Star star = Star::of(s.arcs, v);
  forget_near_place(s.space, v);
  if (s.memory.escapes && search.step == Step::pop && !holds(s.arcs, rank, v)) {
    search.step = Step::pop_escaped;
  }
  if (notes.draws == 0) {
    notes.next_popped = u16(search.popped);
    search.popped = v;
  }
  redraw(s, v, star, notes);
  notes.place = 0;
  notes.label = search.label;
  slot = notes;

  // With no windows, every block escapes with its first cluster, and the k-th starts at draw k.
  const bool is_plain = s.job.scores && !s.memory.escapes;
  u32 number = is_plain && search.label == short_offer(v, notes.draws) ? notes.draws : 0;
  if (search.size == search.bottom) {
    const bool has_escaped = search.step == Step::pop_escaped;
    search.step = Step::look;
    if (has_escaped) number = note_escape(s);
    if (s.space.count(search.chain)++ >= s.job.max_pops) s.give_up(PAST_LIMIT, 1);
    search.vertex = v;
    search.bottom = bottom_of(entry);
    search.label = entry.label;
  }
  if (number) toss(s, rank, number);
  if (notes.draws == MOST_DRAWS) s.give_up(TOO_MANY_DRAWS, 1);
}

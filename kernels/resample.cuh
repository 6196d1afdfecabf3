// Popping: new out-arcs for the members of clusters.
#pragma once
#include "draw.cuh"
#include "score.cuh"

// Gives v its draw of this number in one chain, conditioned to hold an arc.
STEP void redraw(const State& s, u32 v, u32 lane, u32 draw) {
  const Thresholds own = s.thresholds();
  const u64 key = s.job.key, chain = s.group().chain(lane);
  const u32 first = s.arcs.start[v], end = s.arcs.start[v + 1];
  const u64* thresholds = own.forced;
  Words high{};
#pragma unroll 1
  for (u32 arc = first; arc < end; ++arc) {
    if ((arc - first) % 4 == 0) {
      high = random_words(key, REDRAW, chain, first + (arc - first) / 4, draw);
    }
    const u64 threshold = thresholds[arc];
    bool survives = high.a > u32(threshold >> 32);
    if (high.a == u32(threshold >> 32)) {
      survives = random_words(key, REDRAW_LOW, chain, arc, draw).a >= u32(threshold);
    }
    if (survives) thresholds = own.plain;
    u32& alive = s.space.alive()[s.arcs.place[arc]];
    alive = (alive & ~(1u << lane)) | u32(survives) << lane;
    high = {high.b, high.c, high.d, 0};
  }
}

// Pops every member. Those that now have an arc to a reached vertex start the next closure.
STEP void resample(State& s, u32 count) {
  const u32 length = pass_over_members(s, count, [&](u32, u32 v) {
    const u32 slot = s.space.slot(v), lanes = members(s)[v], before = s.space.was_popped(slot);
    s.space.was_popped(slot) = before | lanes;
    for_each_lane(lanes, [&](u32 lane) {
      Notes notes = before >> lane & 1 ? s.space.notes(slot, lane) : Notes{NO_LABEL, 0, 0};
      notes.label = min(notes.label, offer(s.arcs, v, ++notes.draws));
      s.space.notes(slot, lane) = notes;
      redraw(s, v, lane, notes.draws);
      if (s.job.redraws) atomicAdd(&s.space.tallies().sum[lane], u64(1));
    });
    if (s.job.redraws) s.add(s.job.redraws + v, __popc(lanes));
    look_for_root(s, v);
  });
  close(s, Closure::back_to_reached, length);
}

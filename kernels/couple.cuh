// From root-connected arcs to connected edges. With the vertices in order of (distance to the
// root, index), an edge is present exactly when the arc from its later end to its earlier end is.
// So a search by distance deletes the arcs that go the other way.
#pragma once
#include "reach.cuh"

// The root alone is at the distance 0. Returns the length of that frontier.
STEP u32 start_coupling(State& s) {
  const u32 wanted = s.group().wanted;
  s.at.side = 1;
  const u32 length = s.pass(s.arcs.vertices, [&](u32 v) {
    s.space.words(0)[v] = s.space.words(1)[v] = s.space.words(2)[v] = v == 0 ? wanted : 0;
    if (v == 0) push(s, v);
  });
  s.at.side = 0;
  return length;
}

// A column is present where one of its arcs is.
STEP void fill_columns(State& s) {
  s.pass(s.steps.columns, [&](u32 column) {
    const u32 one = __ldg(s.arcs.of_edge + 2 * column),
              other = __ldg(s.arcs.of_edge + 2 * column + 1);
    const u32* const alive = s.space.alive();
    s.space.column(column) = one == s.arcs.places ? 0 : alive[one] | alive[other];
  });
}

// Closures: what can reach a set of vertices, or be reached from it, in 32 chains at once. They
// have two forms, with the same functions: `push`, `spread`, `find_exits` and
// `keep_arcs_to_earlier`.
#pragma once
// The host writes out each header once, so this one must come before the condition.
#include "state.cuh"
#if IN_REGISTERS
#include "registers.cuh"
#else
#include "frontier.cuh"
#endif

// Has the kernel run a closure before the next phase. `pushed` is the count of the last pass.
STEP void close(State& s, Closure closure, u32 pushed) {
  s.at.closure = closure;
  s.turn_to(pushed);
}

STEP void run_closure(State& s) {
  u32* const set = s.space.words(s.at.closure != Closure::back_to_reached);
  spread(s, set, s.at.closure == Closure::forward_from_zero);
}

// Starts the search for what reaches the vertices below `roots`. Unwanted chains count as reached.
STEP void reach_from(State& s, u32 roots) {
  const u32 unwanted = ~s.group().wanted;
  const u32 length = s.pass(s.arcs.vertices, [&](u32 v) {
    s.space.reached()[v] = v < roots ? ALL : unwanted;
    if (v < roots) push(s, v);
  });
  close(s, Closure::back_to_reached, length);
}

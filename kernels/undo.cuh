// Undoing one step of the reductions, with one or two coins.
#pragma once
#include "coins.cuh"
#include "workspace.cuh"

enum Kind : u32 { PRESENT, FREE, SERIES, PARALLEL };

STEP void undo(const Steps& steps, const Workspace& space, const Group& group, u32 step) {
  const u32 kind = steps.kind[step], whole = space.column(steps.kept[step]);
  const u32 asked = kind == SERIES ? ~whole : kind == PARALLEL ? whole : kind == FREE ? ALL : 0;
  const u32 first = group.survivors(UNDO, step, steps.first_coin[step], group.wanted & asked);
  u32 kept = kind == PRESENT ? ALL : first, dropped = kept;
  if (kind == SERIES) {
    kept = whole | first;
    dropped = whole | ~first;
  } else if (kind == PARALLEL) {
    dropped = whole & (group.survivors(UNDO_SECOND, step, steps.second_coin[step], first) | ~first);
  }
  space.column(steps.dropped[step]) = dropped;
  space.column(steps.kept[step]) = kept;
}

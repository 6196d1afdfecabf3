// A search's stack, and the places of the vertices on it. Most searches are small, and then both
// stay in shared memory. What does not fit there goes to global memory.
#pragma once
#include "words/state.cuh"

STEP u32& top_word(const Workspace& space, u32 at, u32 field) {
  return space.near(NEAR_PLACES + 3 * (at % TOP_ENTRIES) + field);
}

STEP Entry top_entry(const Workspace& space, u32 at) {
  return {top_word(space, at, 0), top_word(space, at, 1), top_word(space, at, 2), 0};
}

STEP Entry entry_at(const Workspace& space, const Search& search, u32 at) {
  if (at >= search.deep) return top_entry(space, at);
  return space.deep_entry(at);
}

STEP void set_top_entry(const Workspace& space, u32 at, const Entry& entry) {
  top_word(space, at, 0) = entry.vertex_and_bottom;
  top_word(space, at, 1) = entry.link_and_left;
  top_word(space, at, 2) = entry.label;
}

// Takes the top entry off the stack.
STEP Entry take_entry(const Workspace& space, Search& search) {
  if (search.size == search.deep) {
    search.deep -= MOVED_ENTRIES;
    Entry moved[MOVED_ENTRIES];
#pragma unroll  // all loads start before any is used
    for (u32 each = 0; each < MOVED_ENTRIES; ++each)
      moved[each] = space.deep_entry(search.deep + each);
#pragma unroll
    for (u32 each = 0; each < MOVED_ENTRIES; ++each)
      set_top_entry(space, search.deep + each, moved[each]);
  }
  return top_entry(space, --search.size);
}

STEP u32 vertex_of(const Entry& entry) { return entry.vertex_and_bottom >> 16; }
STEP u32 bottom_of(const Entry& entry) { return entry.vertex_and_bottom & 0xffff; }

// The place of v, if shared memory has it; else 0. A word there is a vertex and its place.
STEP u32 near_place(const Workspace& space, u32 v) {
  const u32 place = space.near(v % NEAR_PLACES) ^ v << 16;
  return place >> 16 ? 0 : place;
}

// Puts `vertex` on the stack, as a run of its own.
STEP void push(const Workspace& space, Search& search, Notes& notes) {
  const u32 v = search.vertex, at = search.size++;
  if (at == search.deep + TOP_ENTRIES) {
#pragma unroll
    for (u32 each = 0; each < MOVED_ENTRIES; ++each, ++search.deep) {
      space.deep_entry(search.deep) = top_entry(space, search.deep);
    }
  }
  set_top_entry(space, at,
                {v << 16 | search.bottom, search.link << 16 | search.link_left, search.label, 0});
  search.bottom = at;
  u32& near = space.near(v % NEAR_PLACES);
  if (near == 0) {
    near = v << 16 | search.size;
  } else {
    notes.place = u16(search.size);
  }
}

// Forgets v's place in shared memory. Returns false if it is in v's notes instead.
STEP bool forget_near_place(const Workspace& space, u32 v) {
  const bool is_near = near_place(space, v) != 0;
  if (is_near) space.near(v % NEAR_PLACES) = 0;
  return is_near;
}

// The order of the steps. Each function runs a pass or two, and says which phase comes next.
#pragma once
#include "couple.cuh"
#include "pack.cuh"
#include "resample.cuh"
#include "state.cuh"
#include "trials.cuh"
#include "undo.cuh"

// From claiming a group to its first round.
STEP void begin_group(State& s) {
  Progress& at = s.at;
  switch (at.phase) {
    case Phase::claim:
      if (s.team.rank == 0) s.team.append(u32(atomicAdd(&s.memory.sums[CLAIMED], u64(1))));
      at.group = s.pass(0);
      at.phase = at.group < s.groups() ? Phase::draw : Phase::idle;
      break;
    case Phase::draw:
      draw(s.team, s.arcs, s.space, s.group());
      if (s.team.rank < LANES) s.record.tallies.clear(s.team.rank);
      s.pass(s.arcs.count);
      at.phase = Phase::refill;
      break;
    case Phase::refill:
      if (s.job.output >= PARTED) {
        expose(s.team, s.stakes, s.space);
      } else {
        refill(s.team, s.arcs, s.space, s.group(), s.job.roots);
      }
      start_search(s.team, s.space, s.job.roots, s.group().wanted);
      s.pass(s.arcs.count);
      s.search(s.job.roots, s.job.output >= PARTED ? Phase::count_trials : Phase::list_pending);
      break;
    case Phase::list_pending:
      list_pending(s.team, s.space);
      at.end = s.pass(s.arcs.vertices);
      if (s.team.rank == 0) s.record.slots = at.end;
      at.phase = at.end ? Phase::enrol : Phase::read_out;
      if (at.end > s.space.capacity) s.give_up(SLOTS_NEEDED, at.end);
      break;
    default:
      enrol(s.team, s.space, at.end);
      s.pass(at.end * LANES);
      at.phase = Phase::survey;
  }
}

// One level of a search.
STEP void search_level(State& s) {
  Progress& at = s.at;
  arrive(s.team, s.space, at.frontier());
  s.pass(0);
  at.begin = 0;
  if (at.end == 0) {
    at.phase = at.after_search;
    return;
  }
  if (at.after_search == Phase::undo) {
    couple(s.team, s.arcs, s.space, at.frontier());
  } else {
    spread(s.team, s.arcs, s.space, at.frontier(), [](u32, u32, u32, u32, u32) {});
  }
  at.side = 1 - at.side;
  at.begin = at.end;
  at.end = s.pass(at.end);
}

// Lists the pairs among which this round looks for clusters.
STEP void list_candidates(State& s) {
  Progress& at = s.at;
  if (at.phase == Phase::survey) {
    survey(s.team, s.space, s.record.slots);
    at.end = s.pass(s.arcs.vertices);
    at.missed = 0;
    at.phase = at.end ? Phase::lower : Phase::read_out;
  } else if (at.phase == Phase::revisit) {
    revisit(s.team, s.space, at.members);
    at.end = s.pass(at.members);
    at.begin = at.depth = 0;
    at.phase = at.end ? Phase::explore : at.missed ? Phase::survey : Phase::read_out;
  } else {
    if (at.depth++ < QUICK_DEPTH) {
      explore(s.team, s.arcs, s.space, at.begin, at.end);
    } else {
      abandon(s.team, s.space, at.begin, at.end);
      at.missed = 1;
    }
    const u32 found = s.pass(at.end - at.begin);
    at.begin = at.end;
    at.end += found;
    if (!found) at.phase = Phase::lower;
  }
}

// Finds the clusters among the candidates, and pops them.
STEP void pop_clusters(State& s) {
  Progress& at = s.at;
  if (at.phase == Phase::lower) {
    lower(s.team, s.arcs, s.space, at.end);
    if (!s.pass(at.end)) at.phase = Phase::list_leaders;
  } else if (at.phase == Phase::list_leaders) {
    list_leaders(s.team, s.space, at.end);
    at.members = s.pass(at.end);
    at.begin = 0;
    at.phase = Phase::gather;
  } else if (at.phase == Phase::gather) {
    gather(s.team, s.arcs, s.space, at.begin, at.members);
    const u32 found = s.pass(at.members - at.begin);
    at.begin = at.members;
    at.members += found;
    if (!found) at.phase = Phase::pop;
  } else {
    resample(s.team, s.arcs, s.space, s.group(), s.record.tallies, at.members, s.job);
    clear_marks(s.team, s.space, at.end);
    if (s.pass(at.end)) return s.give_up(PAST_LIMIT, 1);
    reconnect(s.team, s.arcs, s.space, at.members);
    s.search(s.pass(at.members), Phase::revisit);
  }
}

STEP void write_work(const State& s) {
  const Tallies& tallies = s.record.tallies;
  if (s.counts_a_chain()) {
    const u64 chain = s.group().chain(s.team.rank);
    u64* const row = reinterpret_cast<u64*>(s.memory.rows) + 2 * (chain - s.job.first);
    row[0] = tallies.pops[s.team.rank];
    row[1] = tallies.redraws[s.team.rank];
  }
  s.team.sync();  // for `slots`
  s.team.each(0, s.record.slots * LANES, [&](u32 pair) {
    const u64 draws = s.space.draws(pair);
    if (draws) s.add(HISTOGRAM + s.space.vertex(pair / LANES), draws);
  });
}

// No cluster is left. Starts on what the job asks of the chains.
STEP void read_out(State& s) {
  const u32 output = s.job.output;
  s.at.phase = Phase::finish;
  s.at.begin = 0;
  if (output == SCORE) return;
  if (output == WORK) {
    write_work(s);
  } else if (output == HITS) {
    start_search(s.team, s.space, s.job.roots - 1, s.group().wanted);
    s.search(s.job.roots - 1, Phase::count_hits);
  } else if (s.job.directed) {
    clear_columns(s.team, s.space, s.steps.columns);
    s.pass(s.steps.columns);
    copy_arcs(s.team, s.arcs, s.space);
    s.at.phase = Phase::undo;
  } else {
    clear_columns(s.team, s.space, s.steps.columns);
    start_search(s.team, s.space, s.job.roots, s.group().wanted);
    s.search(s.job.roots, Phase::undo);
  }
  s.pass(s.steps.columns);
}

// The sums of a group of direct trials. The squares of the lost weight follow the histogram.
STEP void count_trials(State& s) {
  Tallies& tallies = s.record.tallies;
  mark_parted(s.team, s.stakes, s.space, &tallies.pops[0]);
  if (s.job.output == OUTAGES) {
    count_outages(s.team, s.stakes, s.space, tallies.size, s.memory.sums + HISTOGRAM);
  }
  s.pass(s.arcs.vertices);
  if (s.team.rank == 0) s.add(TOTAL_HITS, __popc(tallies.pops[0]));
  if (s.team.rank < LANES && tallies.size[s.team.rank]) {
    const u64 square = u64(tallies.size[s.team.rank]) * tallies.size[s.team.rank];
    s.add(HISTOGRAM + s.arcs.vertices, u32(square));
    s.add(HISTOGRAM + s.arcs.vertices + 1, square >> 32);
  }
  s.at.phase = Phase::finish;
}

// From the end of the search that `read_out` starts to the output.
STEP void write_out(State& s) {
  Progress& at = s.at;
  const Group group = s.group();
  const u32 columns = s.steps.columns;
  if (at.phase == Phase::count_hits) {
    if (s.team.rank == 0)
      s.add(TOTAL_HITS, __popc(s.space.reached(s.job.roots - 1) & group.wanted));
    at.phase = Phase::finish;
  } else if (at.phase == Phase::undo && at.begin == s.steps.levels) {
    at.phase = Phase::pack;
  } else if (at.phase == Phase::undo) {
    const u32 begin = s.steps.level_start[at.begin], end = s.steps.level_start[at.begin + 1];
    undo(s.team, s.steps, s.space, group, begin, end);
    s.pass(end - begin);
    ++at.begin;
  } else {
    const u64 row = group.chain(s.skipped()) - s.job.first;
    if (s.job.output == SIZES) {
      measure(s.team, s.space, columns, s.record.tallies);
    } else if (s.job.output == PACKED) {
      pack(s.team, s.space, columns, group.wanted, s.memory.rows + row * ((columns + 7) / 8));
    } else {
      unpack(s.team, s.space, columns, group.wanted, s.memory.rows + row * columns);
    }
    s.pass(columns);
    at.phase = Phase::finish;
  }
}

STEP void finish_group(State& s) {
  if (s.counts_a_chain()) {
    const Tallies& tallies = s.record.tallies;
    if (s.job.output == SIZES) s.add(HISTOGRAM + tallies.size[s.team.rank], 1);
    if (tallies.score[s.team.rank]) s.add(TOTAL_SCORE, tallies.score[s.team.rank]);
  }
  if (s.team.rank == 0) s.add(FINISHED, 1);
  s.at.phase = Phase::claim;
}

STEP void advance(State& s) {
  const Phase phase = s.at.phase;
  if (phase < Phase::search) {
    begin_group(s);
  } else if (phase == Phase::search) {
    search_level(s);
  } else if (phase < Phase::lower) {
    list_candidates(s);
  } else if (phase < Phase::read_out) {
    pop_clusters(s);
  } else if (phase == Phase::read_out) {
    read_out(s);
  } else if (phase == Phase::count_trials) {
    count_trials(s);
  } else if (phase < Phase::finish) {
    write_out(s);
  } else {
    finish_group(s);
  }
}

// The order of the steps. Each function runs a pass or two, and says which phase comes next.
#pragma once
#include "teams/couple.cuh"
#include "teams/resample.cuh"
#include "teams/statistics.cuh"
#include "teams/undo.cuh"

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
      draw(s.team, s.arcs, s.space, s.group(), s.thresholds());
      if (s.team.rank < LANES) s.record.tallies.clear(s.team.rank);
      s.pass(s.arcs.count);
      at.phase = Phase::refill;
      break;
    case Phase::refill:
      if (!s.job.pops) {
        expose(s.team, s.stakes, s.space);
      } else {
        refill(s.team, s.arcs, s.space, s.group(), s.thresholds(), s.job.roots);
      }
      start_search(s.team, s.space, s.job.roots, s.group().wanted);
      s.pass(s.arcs.count);
      s.search(s.job.roots, s.job.pops ? Phase::list_pending : Phase::count_trials);
      if (s.job.hands_over) {
        take_over(s.team, s.space, s.memory.changes + u64(at.group) * s.arcs.count);
        s.pass(s.arcs.count);
        at.phase = Phase::read_out;
      }
      break;
    case Phase::list_pending:
      list_pending(s.team, s.space);
      at.end = s.pass(s.arcs.vertices);
      at.phase = at.end ? Phase::enrol : Phase::read_out;
      if (at.end > s.space.capacity) s.give_up(SLOTS_NEEDED, at.end);
      break;
    default:
      enrol(s.team, s.space, at.end);
      clear_escapes(s.team, s.space, s.memory, s.record.tallies);
      if (s.team.rank == 0) s.record.tallies.doubted = at.end;
      s.pass(at.end);
      at.phase = Phase::survey;
  }
}

// Starts a deep round, unless no pair is doubtful.
STEP void begin_deep_round(State& s) {
  Progress& at = s.at;
  const u32 doubted = s.record.tallies.doubted;
  survey(s.team, s.space, doubted);
  at.end = at.items = s.pass(doubted);
  if (s.team.rank == 0) s.record.tallies.doubted = 0;
  at.begin = at.depth = 0;
  at.phase = at.end ? Phase::explore : Phase::read_out;
}

// Follows the last pops to what they connect, and lists the pairs among which to look next.
STEP void list_candidates(State& s) {
  Progress& at = s.at;
  if (at.phase == Phase::search) {
    do {
      spread(s.team, s.arcs, s.space, at.frontier());
      at.side = 1 - at.side;
      at.end = s.pass(at.end);
    } while (s.goes_on(at.end));
    if (at.end == 0) s.end_search();
  } else if (at.phase == Phase::revisit) {
    revisit(s.team, s.space, at.members);
    at.end = at.items = s.pass(at.members);
    at.begin = 0;
    at.depth = QUICK_DEPTH;
    at.phase = at.end ? Phase::explore : Phase::survey;
  } else {
    bool is_last;
    do {
      is_last = at.depth == 1;
      at.depth -= at.depth != 0;
      explore(s.team, s.arcs, s.space, at.begin, at.end, is_last);
      at.items = s.pass(at.items);
      at.begin = at.end;  // from here on, the pairs before this are those within the horizon
      at.end += at.items;
    } while (!is_last && s.goes_on(at.items));
    if (is_last || at.items == 0) {
      at.phase = Phase::lower;
      at.items = at.begin;
      at.side = CANDIDATES;
    }
  }
}

// Finds the clusters among the candidates, and pops them.
STEP void pop_clusters(State& s) {
  Progress& at = s.at;
  if (at.phase == Phase::lower) {
    do {
      const u32* const from = s.space.lowered(at.side);
      at.side = at.side == 0;
      lower(s.team, s.arcs, s.space, from, at.items, s.space.lowered(at.side));
    } while (s.goes_on(s.pass(at.items)));
    if (at.items == 0) {
      at.phase = Phase::list_leaders;
      at.items = at.end;
    }
  } else if (at.phase == Phase::list_leaders) {
    list_leaders(s.team, s.space, at.end);
    at.members = at.items = s.pass(at.end);
    at.phase = Phase::gather;
  } else if (at.phase == Phase::gather) {
    do {
      gather(s.team, s.arcs, s.space, at.members - at.items, at.members);
      at.items = s.pass(at.items);
      at.members += at.items;
    } while (s.goes_on(at.items));
    if (at.items == 0) {
      at.phase = Phase::pop;
      at.items = at.members;
    }
  } else {
    resample(s.team, s.arcs, s.space, s.group(), s.thresholds(), at.members, s.job,
             s.record.tallies, s.memory);
    s.search(s.pass(at.members), Phase::revisit);
  }
}

// No cluster is left. Starts on what the job asks of the chains.
STEP void read_out(State& s) {
  s.at.phase = Phase::finish;
  s.at.begin = 0;
  if (!s.job.makes_joined && !s.job.makes_links) {
    if (s.job.redraws) write_work(s);
    return;
  }
  if (s.job.makes_joined) {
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
    s.at.phase = Phase::couple;
  }
  s.pass(s.steps.columns);
}

// One level of the search that turns arcs into edges.
STEP void couple_level(State& s) {
  Progress& at = s.at;
  arrive(s.team, s.space, at.frontier());
  s.pass(0);
  at.begin = 0;
  if (at.end == 0) {
    at.phase = Phase::undo;
    return;
  }
  couple(s.team, s.arcs, s.space, at.frontier());
  at.side = 1 - at.side;
  at.begin = at.end;
  at.end = s.pass(at.end);
}

// From the end of the search that `read_out` starts to the statistics.
STEP void write_out(State& s) {
  Progress& at = s.at;
  const Group group = s.group();
  const u32 columns = s.steps.columns;
  if (at.phase == Phase::measure) {
    at.phase = count_distance(s, at.begin) ? Phase::measure : Phase::finish;
    ++at.begin;
  } else if (at.phase == Phase::count_hits) {
    count_joined(s);
    at.phase = Phase::finish;
  } else if (at.phase == Phase::undo && at.begin == s.steps.levels) {
    at.phase = Phase::pack;
    at.end = columns;  // as a constant, the compiler would hold registers for it in every round
  } else if (at.phase == Phase::undo) {
    const u32 begin = s.steps.level_start[at.begin], end = s.steps.level_start[at.begin + 1];
    s.team.each(begin, end, [&](u32 step) { undo(s.steps, s.space, group, step); });
    s.pass(end - begin);
    ++at.begin;
  } else {
    count_links(s);
    s.pass(columns + s.steps.pairs);
    at.phase = s.job.distances ? Phase::measure : Phase::finish;
    at.begin = 0;
  }
}

STEP void finish_group(State& s) {
  if (s.counts_a_chain()) count_chain(s);
  if (s.team.rank == 0) s.add(FINISHED, 1);
  s.at.phase = Phase::claim;
}

// The passes of a round come first, since they are nearly all.
STEP void advance(State& s) {
  const Phase phase = s.at.phase;
  if (phase >= Phase::lower && phase <= Phase::pop) {
    pop_clusters(s);
  } else if (phase >= Phase::search && phase < Phase::lower) {
    list_candidates(s);
  } else if (phase == Phase::survey) {
    begin_deep_round(s);
  } else if (phase < Phase::survey) {
    begin_group(s);
  } else if (phase == Phase::read_out) {
    read_out(s);
  } else if (phase == Phase::count_trials) {
    if (s.job.varies) {
      count_scenario(s);
    } else {
      count_served(s);
    }
    s.at.phase = Phase::finish;
  } else if (phase == Phase::couple) {
    couple_level(s);
  } else if (phase < Phase::finish) {
    write_out(s);
  } else {
    finish_group(s);
  }
}

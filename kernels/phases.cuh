// The order of the steps. Each phase runs a few passes, may start a closure, and returns the phase
// that comes after that.
#pragma once
#include "couple.cuh"
#include "resample.cuh"
#include "statistics.cuh"
#include "trials.cuh"
#include "undo.cuh"

STEP Phase claim_group(State& s) {
  if (s.team.rank == 0) s.team.append(u32(atomicAdd(&s.memory.sums[CLAIMED], u64(1))));
  s.at.group = s.finish_pass(0);
  return s.at.group < Group::count(s.job) ? Phase::draw : Phase::idle;
}

STEP Phase first_draw(State& s) {
  Tallies& tallies = s.space.tallies();
  if (s.team.rank < LANES) tallies.sum[s.team.rank] = tallies.pops[s.team.rank] = 0;
  if (s.team.rank == 0) tallies.found = 0;
  s.team.each(0, s.space.flag_words(), [&](u32 word) { s.space.flags(0, 0)[word] = 0; });
  if (s.job.pops) {
    draw(s);
  } else {
    draw_trials(s);
  }
  s.spent += s.arcs.count / s.team.size;
  reach_from(s, s.job.roots);
  return s.job.pops ? Phase::complete : Phase::count_trials;
}

// Only the vertices that are pending now can ever be popped, so each gets a slot for its notes.
STEP Phase complete_draw(State& s) {
  list_pending(s);
  if (s.at.pending == 0) return Phase::read_out;
  if (s.at.pending > s.memory.slots) {
    if (s.team.rank == 0) atomicMax(&s.memory.sums[SLOTS_NEEDED], u64(s.at.pending));
    return Phase::idle;
  }
  s.team.each(0, s.memory.escapes, [&](u32 entry) { s.space.escaped()[entry] = 0; });
  const u32 length = s.pass_over_pending([&](u32 entry, u32 v) {
    s.space.was_popped(s.space.slot(v) = entry) = 0;
    complete(s, v);
  });
  close(s, Closure::back_to_reached, length);
  return Phase::survey;
}

// What the job asks of chains that have no cluster left.
STEP Phase read_out(State& s) {
  if (s.job.makes_joined) {
    reach_from(s, s.job.roots - 1);
    return Phase::count_joined;
  }
  if (!s.job.makes_links) return Phase::finish;
  if (s.job.directed) return Phase::columns;
  s.at.step = start_coupling(s);
  return Phase::couple;
}

STEP Phase advance(State& s) {
  u32& step = s.at.step;
  switch (s.at.phase) {
    case Phase::claim:
      return claim_group(s);
    case Phase::draw:
      return first_draw(s);
    case Phase::complete:
      return complete_draw(s);

    // A round: elect a leader for each minimal cluster, gather its members, and pop them.
    case Phase::survey:
      list_pending(s);
      step = 0;
      return s.at.pending ? Phase::vote : Phase::read_out;
    case Phase::vote:
      if (step == name_bits(s)) {
        gather(s);
        return Phase::resample;
      }
      vote(s, step);
      return Phase::judge;
    case Phase::judge:
      judge(s, step++);
      return Phase::vote;
    case Phase::resample:
      step = list_members(s);
      resample(s, step);
      return s.job.scores ? Phase::score : Phase::survey;
    case Phase::score:
      score(s, step);
      return Phase::survey;

    case Phase::read_out:
      return read_out(s);
    case Phase::couple:
      step = keep_arcs_to_earlier(s, step);
      return step ? Phase::couple : Phase::columns;
    case Phase::columns:
      fill_columns(s);
      step = 0;
      return Phase::undo;
    case Phase::undo: {
      if (step == s.steps.levels) return Phase::count_links;
      const u32 first = s.steps.level_start[step], end = s.steps.level_start[step + 1];
      s.pass(end - first, [&](u32 at) { undo(s.steps, s.space, s.group(), first + at); });
      ++step;
      return Phase::undo;
    }
    case Phase::count_links:
      count_links(s);
      step = 0;
      return s.job.distances ? Phase::count_distance : Phase::finish;
    case Phase::count_distance:
      return count_distance(s, step++) ? Phase::count_distance : Phase::finish;
    case Phase::count_joined:
      count_joined(s);
      return Phase::finish;
    case Phase::count_trials:
      if (s.job.varies) {
        count_scenario(s);
      } else {
        count_trials(s);
      }
      return Phase::finish;
    default:
      if (s.job.pops) count_chains(s);
      if (s.team.rank == 0) s.add(FINISHED, 1);
      return Phase::claim;
  }
}

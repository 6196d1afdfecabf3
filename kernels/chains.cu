// The kernel. Each team claims a group of 32 chains, takes it through the phases below, and claims
// the next. No team waits for another. When its budget is spent, a team saves where it stands and
// returns, and the next launch goes on from there.
//
// Built with WARP_TEAMS and HOT_IN_SHARED defined as 0 or 1.
#include "couple.cuh"
#include "pack.cuh"
#include "resample.cuh"
#include "undo.cuh"

enum Output : u32 { SCORE, WORK, HITS, SIZES, PACKED, BOOLEAN };

// Places in `sums`. The histogram over sizes or vertices follows them.
enum Sum : u32 { CLAIMED, FINISHED, TOTAL_SCORE, TOTAL_HITS, PAST_LIMIT, SLOTS_NEEDED, HISTOGRAM };

enum class Phase : u32 {
  claim,  // a record of zeros starts here
  draw,
  refill,
  arrive,  // a search alternates between this and the next, and then goes to `after_search`
  spread,
  list_pending,
  enrol,
  survey,  // a round starts with this or the next, and ends with `reconnect`
  revisit,
  explore,
  lower,
  list_leaders,
  gather,
  resample,
  reconnect,
  read_out,
  count_hits,
  copy_arcs,
  undo,
  pack,
  count_sizes,
  finish,
  idle,
};

// The same in every thread of a team. It stays in registers, so it is kept small.
struct Progress {
  Phase phase : 8;
  Phase after_search : 8;
  u32 side : 1;
  u32 missed : 1;  // whether a quick round has given up on a pair since the last full one
  u32 depth : 4;
  u32 group;  // within the range
  u32 members;
  // The lengths of the previous and the current frontier; or the newest part of a list of pairs;
  // or, in `begin`, a level of the reductions.
  u32 begin;
  u32 end;

  STEP Frontier frontier() const { return {side, end, begin}; }
};

struct Record {
  Tallies tallies;
  Progress progress;
  u32 slots;
};

constexpr u32 RECORD_WORDS = 192;
static_assert(sizeof(Record) <= 4 * RECORD_WORDS, "the host allocates RECORD_WORDS for each team");

extern __shared__ u32 shared_words[];

STEP void copy_words(const Team& team, u32* target, const u32* source, u32 count) {
  team.each(0, count, [&](u32 word) { target[word] = source[word]; });
}

// Half of a multiprocessor's threads are resident. It has 1,536 on sm_120, and at most 2,048.
#if __CUDA_ARCH__ / 100 == 12
constexpr int RESIDENT_BLOCKS = 3;
#else
constexpr int RESIDENT_BLOCKS = 4;
#endif

extern "C" __global__ void __launch_bounds__(256, RESIDENT_BLOCKS)
    run_chains(u32 vertices, u32 arc_count, const u32* start, const u32* head, const u64* plain,
               const u64* forced, const u32* in_start, const u32* in_arc, const u32* in_tail,
               const u32* column, const u32* level_start, const u32* kind, const u32* kept,
               const u32* dropped, const u64* first_coin, const u64* second_coin, u32 levels,
               u32 columns, u32 directed, u32 most_sharing, u32 pass_cost, u64 key, u64 first,
               u64 last, u32 roots, u32 max_pops, u32 output, u32 teams, u32 capacity,
               u64 team_words, u32 hot_offset, u32 budget, u32* records, u32* scratch, u64* sums,
               u8* rows) {
  const Arcs arcs{vertices, arc_count, start,  head,    plain,
                  forced,   in_start,  in_arc, in_tail, column};
  const Steps steps{level_start, kind, kept, dropped, first_coin, second_coin};

  const u32 size = WARP_TEAMS ? LANES : blockDim.x;
  // The shuffle shows the compiler that a warp agrees on this, so addresses take fewer registers.
  const u32 in_block = WARP_TEAMS ? __shfl_sync(ALL, threadIdx.x / LANES, 0) : 0;
  const u32 number = WARP_TEAMS ? blockIdx.x * (blockDim.x / LANES) + in_block : blockIdx.x;
  if (number >= teams) return;
  u32* const shared = shared_words + in_block * (COUNTERS + arc_count + 3 * vertices);
  u32* const cold = scratch + number * team_words;
  Team team{WARP_TEAMS ? threadIdx.x % LANES : threadIdx.x, size, shared, 0};
  const Workspace space{vertices, arc_count, capacity,
                        HOT_IN_SHARED ? shared + COUNTERS : cold + hot_offset, cold};
  Record& record = *reinterpret_cast<Record*>(records + number * RECORD_WORDS);
  Tallies& tallies = record.tallies;

  Progress at = record.progress;
  if (at.phase == Phase::idle) return;
  if (HOT_IN_SHARED && at.phase != Phase::claim) {
    copy_words(team, space.hot, cold + hot_offset, space.hot_words());
  }
  if (team.rank == 0) team.counters[0] = 0;
  team.sync();

  const u32 groups = u32((last - 1) / LANES - first / LANES) + 1;
  for (u32 spent = 0; spent < budget && at.phase != Phase::idle; spent += pass_cost) {
    const u32 skipped = at.group == 0 ? u32(first) % LANES : 0;
    const u32 unused = at.group == groups - 1 ? u32(0 - last) % LANES : 0;
    const Group group{key, first / LANES + at.group, ALL << skipped & ALL >> unused};
    const bool counts_a_chain = team.rank < LANES && (group.wanted >> team.rank & 1);

    // Ends a pass over this many items, and returns its count.
    const auto pass = [&](u32 items) {
      spent += items / 32;
      return team.finish_pass();
    };
    const auto search = [&](u32 sources, Phase after) {
      at.side = at.begin = 0;
      at.end = sources;
      at.phase = Phase::arrive;
      at.after_search = after;
    };

    switch (at.phase) {
      case Phase::claim:
        if (team.rank == 0) team.append(u32(atomicAdd(&sums[CLAIMED], u64(1))));
        at.group = pass(0);
        at.phase = at.group < groups ? Phase::draw : Phase::idle;
        break;
      case Phase::draw:
        draw(team, arcs, space, group);
        if (team.rank < LANES) tallies.clear(team.rank);
        pass(arc_count);
        at.phase = Phase::refill;
        break;
      case Phase::refill:
        refill(team, arcs, space, group, roots);
        start_search(team, space, roots, group.wanted);
        pass(arc_count);
        search(roots, Phase::list_pending);
        break;
      case Phase::arrive:
        arrive(team, space, at.frontier());
        pass(0);
        at.begin = 0;
        at.phase = at.end ? Phase::spread : at.after_search;
        break;
      case Phase::spread:
        if (at.after_search == Phase::undo) {
          couple(team, arcs, space, at.frontier(), most_sharing);
        } else {
          spread(team, arcs, space, at.frontier(), most_sharing, [](u32, u32, u32, u32, u32) {});
        }
        at.side = 1 - at.side;
        at.begin = at.end;
        at.end = pass(at.end);
        at.phase = Phase::arrive;
        break;
      case Phase::list_pending:
        list_pending(team, space);
        at.end = pass(vertices);
        if (team.rank == 0) record.slots = at.end;
        at.phase = at.end ? Phase::enrol : Phase::read_out;
        if (at.end > capacity) {
          if (team.rank == 0) atomicMax(&sums[SLOTS_NEEDED], u64(at.end));
          at.phase = Phase::idle;
        }
        break;
      case Phase::enrol:
        enrol(team, space, at.end);
        pass(at.end * LANES);
        at.phase = Phase::survey;
        break;
      case Phase::survey:
        survey(team, space, record.slots);
        at.end = pass(vertices);
        at.missed = 0;
        at.phase = at.end ? Phase::lower : Phase::read_out;
        break;
      case Phase::revisit:
        revisit(team, space, at.members);
        at.end = pass(at.members);
        at.begin = at.depth = 0;
        at.phase = at.end ? Phase::explore : at.missed ? Phase::survey : Phase::read_out;
        break;
      case Phase::explore: {
        if (at.depth++ < QUICK_DEPTH) {
          explore(team, arcs, space, at.begin, at.end);
        } else {
          abandon(team, space, at.begin, at.end);
          at.missed = 1;
        }
        const u32 found = pass(at.end - at.begin);
        at.begin = at.end;
        at.end += found;
        if (!found) at.phase = Phase::lower;
        break;
      }
      case Phase::lower:
        lower(team, arcs, space, at.end);
        if (!pass(at.end)) at.phase = Phase::list_leaders;
        break;
      case Phase::list_leaders:
        list_leaders(team, space, at.end);
        at.members = pass(at.end);
        at.begin = 0;
        at.phase = Phase::gather;
        break;
      case Phase::gather: {
        gather(team, arcs, space, at.begin, at.members);
        const u32 found = pass(at.members - at.begin);
        at.begin = at.members;
        at.members += found;
        if (!found) at.phase = Phase::resample;
        break;
      }
      case Phase::resample:
        resample(team, arcs, space, group, tallies, at.members, max_pops, output == WORK);
        clear_marks(team, space, at.end);
        at.phase = Phase::reconnect;
        if (pass(at.end)) {
          if (team.rank == 0) atomicMax(&sums[PAST_LIMIT], u64(1));
          at.phase = Phase::idle;
        }
        break;
      case Phase::reconnect:
        reconnect(team, arcs, space, at.members);
        search(pass(at.members), Phase::revisit);
        break;
      case Phase::read_out:
        at.phase = Phase::finish;
        at.begin = 0;
        if (output == WORK) {
          if (counts_a_chain) {
            u64* const row = reinterpret_cast<u64*>(rows) + 2 * (group.chain(team.rank) - first);
            row[0] = tallies.pops[team.rank];
            row[1] = tallies.redraws[team.rank];
          }
          team.sync();  // for `slots`
          team.each(0, record.slots * LANES, [&](u32 pair) {
            const u64 draws = space.draws(pair);
            if (draws) atomicAdd(&sums[HISTOGRAM + space.vertex(pair / LANES)], draws);
          });
        } else if (output == HITS) {
          start_search(team, space, roots - 1, group.wanted);
          search(roots - 1, Phase::count_hits);
        } else if (output != SCORE) {
          clear_columns(team, space, columns);
          start_search(team, space, roots, group.wanted);
          search(roots, Phase::undo);
          if (directed) at.phase = Phase::copy_arcs;
        }
        if (output != SCORE) pass(columns);
        break;
      case Phase::count_hits:
        if (team.rank == 0) {
          atomicAdd(&sums[TOTAL_HITS], u64(__popc(space.reached(roots - 1) & group.wanted)));
        }
        at.phase = Phase::finish;
        break;
      case Phase::copy_arcs:
        copy_arcs(team, arcs, space);
        pass(arc_count);
        at.phase = Phase::undo;
        break;
      case Phase::undo:
        if (at.begin == levels) {
          at.phase = Phase::pack;
        } else {
          undo(team, steps, space, group, level_start[at.begin], level_start[at.begin + 1]);
          pass(level_start[at.begin + 1] - level_start[at.begin]);
          ++at.begin;
        }
        break;
      case Phase::pack: {
        const u64 row = group.chain(skipped) - first;
        if (output == SIZES) measure(team, space, columns, tallies);
        if (output == PACKED)
          pack(team, space, columns, group.wanted, rows + row * ((columns + 7) / 8));
        if (output == BOOLEAN) unpack(team, space, columns, group.wanted, rows + row * columns);
        pass(columns);
        at.phase = output == SIZES ? Phase::count_sizes : Phase::finish;
        break;
      }
      case Phase::count_sizes:
        if (counts_a_chain) atomicAdd(&sums[HISTOGRAM + tallies.size[team.rank]], u64(1));
        at.phase = Phase::finish;
        break;
      default:
        if (counts_a_chain && tallies.score[team.rank]) {
          atomicAdd(&sums[TOTAL_SCORE], u64(tallies.score[team.rank]));
        }
        if (team.rank == 0) atomicAdd(&sums[FINISHED], u64(1));
        at.phase = Phase::claim;
    }
  }

  if (HOT_IN_SHARED && at.phase != Phase::idle) {
    copy_words(team, cold + hot_offset, space.hot, space.hot_words());
  }
  if (team.rank == 0) record.progress = at;
}

// Biased coins: for the 32 chains of a group at once, and for a single chain.
#pragma once
#include "arguments.cuh"
#include "philox.cuh"

struct Group {
  u64 key;
  u64 number;
  u32 wanted;  // its chains that were asked for

  // The group at this place in a job's range.
  STEP static Group of(const Job& job, const Scenarios& scenarios, u32 place) {
    const u32 skipped = place == 0 ? u32(job.first) % LANES : 0;
    u32 unused = place == count(job) - 1 ? u32(0 - job.last) % LANES : 0;
    if (job.spare && scenarios.row[place] != scenarios.row[place + 1])
      unused = max(unused, job.spare);
    return {job.key, job.first / LANES + place, ALL << skipped & ALL >> unused};
  }

  STEP static u32 count(const Job& job) {
    return u32((job.last - 1) / LANES - job.first / LANES) + 1;
  }

  STEP u64 chain(u32 lane) const { return number * LANES + lane; }

  // Compares four more bit planes with the top of a threshold. Returns the chains that are below.
  STEP u32 compare(Tag tag, u32 index, u32 draw, u32 threshold, u32& tied) const {
    const Words planes = random_words(key, tag, number, index, draw);
    u32 below = 0;
    const auto with = [&](u32 random, int plane) {
      const u32 bit = u32(int(threshold << plane) >> 31);
      below |= tied & bit & ~random;
      tied &= ~(random ^ bit);
    };
    with(planes.a, 0);
    with(planes.b, 1);
    with(planes.c, 2);
    with(planes.d, 3);
    return below;
  }

  // Those of `lanes` whose uniform number is not below the threshold.
  STEP u32 survivors(Tag tag, u32 index, u64 threshold, u32 lanes) const {
    u32 tied = lanes;
#pragma unroll 1
    for (u32 draw = 0; threshold != 0 && tied != 0; ++draw, threshold <<= 4) {
      lanes &= ~compare(tag, index, draw, u32(threshold >> 32), tied);
    }
    return lanes;
  }
};

// Those of one group. A scenario of popping has its plain ones, and then its forced ones.
struct Thresholds {
  const u64* plain;
  const u64* forced;

  STEP static Thresholds of(const Arcs& arcs, const Scenarios& scenarios, const Job& job,
                            u32 place) {
    if (!job.varies) return {arcs.plain, arcs.forced};
    const u64* const own =
        scenarios.thresholds + u64(scenarios.row[place]) * arcs.count * (1 + job.pops);
    return {own, own + arcs.count};
  }
};

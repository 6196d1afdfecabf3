// What CUDA gives a kernel, for g++. Each CUDA thread is a fiber; see fibers.cpp.
#pragma once

namespace emulator {
struct Index {
  unsigned x;
};
Index thread_index();
Index block_index();
Index block_size();
void block_barrier(int line);
// Waits for the lanes in `mask`, and returns the union of their bits.
unsigned warp_meeting(unsigned mask, unsigned bits, bool orders_memory, int line);
void maybe_yield();

template <class Word, class Change>
inline __attribute__((always_inline)) Word atomically(Word* word, Change change) {
  maybe_yield();
  Word old = __atomic_load_n(word, __ATOMIC_RELAXED);  // no other fiber runs before the store
  __atomic_store_n(word, change(old), __ATOMIC_RELAXED);
  return old;
}
}  // namespace emulator

#define __global__
#define __device__
#define __shared__
#define __launch_bounds__(...)
#define __forceinline__ inline __attribute__((always_inline))
#define threadIdx emulator::thread_index()
#define blockIdx emulator::block_index()
#define blockDim emulator::block_size()
// This turns the declaration of the array into that of a function that finds the block's own.
#define shared_words (*block_shared_words())
#define __syncthreads() emulator::block_barrier(__LINE__)
#define __syncwarp(mask) emulator::warp_meeting(mask, 0, true, __LINE__)
#define __ballot_sync(mask, predicate) \
  emulator::warp_meeting(mask, unsigned(bool(predicate)) << threadIdx.x % 32, false, __LINE__)
#define __any_sync(mask, predicate) (__ballot_sync(mask, predicate) != 0)
#define __shfl_sync(mask, value, lane) \
  emulator::warp_meeting(mask, threadIdx.x % 32 == (lane) ? (value) : 0, false, __LINE__)
#define __popc __builtin_popcount
#define __threadfence_block() __atomic_signal_fence(__ATOMIC_SEQ_CST)

inline unsigned __brev(unsigned word) {
  word = __builtin_bswap32(word);
  word = (word & 0x0f0f0f0f) << 4 | (word >> 4 & 0x0f0f0f0f);
  word = (word & 0x33333333) << 2 | (word >> 2 & 0x33333333);
  return (word & 0x55555555) << 1 | (word >> 1 & 0x55555555);
}

__forceinline__ unsigned __umulhi(unsigned a, unsigned b) {
  return static_cast<unsigned long long>(a) * b >> 32;
}
__forceinline__ unsigned min(unsigned a, unsigned b) { return a < b ? a : b; }
__forceinline__ unsigned long long min(unsigned long long a, unsigned long long b) {
  return a < b ? a : b;
}
__forceinline__ unsigned max(unsigned a, unsigned b) { return a > b ? a : b; }

#define ATOMIC(name, result)                                             \
  template <class Word>                                                  \
  __forceinline__ Word name(Word* word, Word value) {                    \
    return emulator::atomically(word, [=](Word old) { return result; }); \
  }
ATOMIC(atomicAdd, old + value)
ATOMIC(atomicAnd, old& value)
ATOMIC(atomicXor, old ^ value)
ATOMIC(atomicOr, old | value)
ATOMIC(atomicMin, old < value ? old : value)
ATOMIC(atomicMax, old > value ? old : value)

template <class Word>
__forceinline__ Word atomicCAS(Word* word, Word expected, Word value) {
  return emulator::atomically(word, [=](Word old) { return old == expected ? value : old; });
}

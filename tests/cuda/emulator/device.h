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

#define __CUDA_ARCH__ 860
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
#define __ballot_sync(mask, predicate) \
  emulator::warp_meeting(mask, unsigned(bool(predicate)) << threadIdx.x % 32, false, __LINE__)
#define __popc __builtin_popcount
#define __ldg(address) (*(address))

inline int __clz(unsigned word) { return word ? __builtin_clz(word) : 32; }

__forceinline__ unsigned __umulhi(unsigned a, unsigned b) {
  return static_cast<unsigned long long>(a) * b >> 32;
}
template <class Number>
__forceinline__ Number min(Number a, Number b) {
  return a < b ? a : b;
}
template <class Number>
__forceinline__ Number max(Number a, Number b) {
  return a > b ? a : b;
}

#define ATOMIC(name, result)                                             \
  template <class Word>                                                  \
  __forceinline__ Word name(Word* word, Word value) {                    \
    return emulator::atomically(word, [=](Word old) { return result; }); \
  }
ATOMIC(atomicAdd, old + value)
ATOMIC(atomicOr, old | value)
ATOMIC(atomicMin, old < value ? old : value)
ATOMIC(atomicMax, old > value ? old : value)

template <class Word>
__forceinline__ Word atomicCAS(Word* word, Word expected, Word value) {
  return emulator::atomically(word, [=](Word old) { return old == expected ? value : old; });
}

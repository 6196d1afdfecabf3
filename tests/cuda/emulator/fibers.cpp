// Runs one launch: every thread of every block as a fiber, in a shuffled order.
//
//     emulator SEED BLOCKS THREADS SHARED_BYTES ARGUMENT...
//
// An argument is one 64-bit word of a struct: a number, or
// OFFSET:FILE for a pointer into the device memory that a file holds.
// This file is never instrumented. It tells the sanitizers of each switch, and tells the thread
// sanitizer that only barriers order the fibers.
#include <fcntl.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <random>
#include <string>
#include <vector>

#ifdef ADDRESSES
#include <sanitizer/common_interface_defs.h>
#endif
#ifdef RACES
#include <sanitizer/tsan_interface.h>
#endif

using u64 = unsigned long long;
void run_kernel(const u64* values);

namespace {
constexpr size_t STACK_BYTES = 1 << 16;
constexpr size_t LARGEST_COPY = 1 << 28;  // larger buffers are mapped, and may be sparse
constexpr unsigned WARP = 32;

struct Context {
  void* jump[5];
  const void* stack = nullptr;
  size_t stack_bytes = 0;
  void* tsan = nullptr;
};

struct Meeting {
  std::vector<struct Fiber*> waiting;
  int line = 0;
  unsigned votes = 0, generation = 0;
  long order[2];  // addresses for the thread sanitizer, used in turn
};

struct Block {
  unsigned* shared;
  Meeting barrier;
  std::map<std::pair<unsigned, unsigned>, Meeting> warps;  // by warp and mask
};

struct Fiber : Context {
  unsigned thread, block, votes = 0;
  bool started = false, finished = false;
};

std::vector<Fiber> fibers;
std::vector<Block> blocks;
std::vector<Fiber*> runnable;
std::vector<u64> values;
std::minstd_rand shuffler;
Context scheduler;
Fiber* current;
unsigned threads;
u64 barriers;

[[noreturn]] void fail(const char* fault, int line) {
  fprintf(stderr, "%s (line %d, block %u, thread %u)\n", fault, line, current->block,
          current->thread);
  _exit(3);
}

void announce_switch([[maybe_unused]] Context& to) {
#ifdef ADDRESSES
  void* fake_stack;
  __sanitizer_start_switch_fiber(&fake_stack, to.stack, to.stack_bytes);
#endif
#ifdef RACES
  __tsan_switch_to_fiber(to.tsan, __tsan_switch_to_fiber_no_sync);
#endif
}

void announce_arrival([[maybe_unused]] Context* from) {
#ifdef ADDRESSES
  __sanitizer_finish_switch_fiber(nullptr, from ? &from->stack : nullptr,
                                  from ? &from->stack_bytes : nullptr);
#endif
}

void release([[maybe_unused]] void* address) {
#ifdef RACES
  __tsan_release(address);
#endif
}

void acquire([[maybe_unused]] void* address) {
#ifdef RACES
  __tsan_acquire(address);
#endif
}

// The builtins are not intercepted by the sanitizers, and make no system call.
__attribute__((noinline)) void jump_to(Context& to) { __builtin_longjmp(to.jump, 1); }

__attribute__((noinline)) void suspend() {
  if (__builtin_setjmp(current->jump) == 0) {
    announce_switch(scheduler);
    jump_to(scheduler);
  }
  announce_arrival(&scheduler);
}

void fiber_main() {
  announce_arrival(&scheduler);
  acquire(&fibers);
  run_kernel(values.data());
  release(&blocks);
  current->finished = true;
  suspend();
}

__attribute__((noinline)) void resume(Fiber& fiber) {
  static ucontext_t fresh;
  current = &fiber;
  if (__builtin_setjmp(scheduler.jump) == 0) {
    if (!current->started) {
      getcontext(&fresh);
      fresh.uc_stack = {const_cast<void*>(current->stack), 0, STACK_BYTES};
      makecontext(&fresh, fiber_main, 0);
    }
    announce_switch(*current);
    if (current->started) jump_to(*current);
    current->started = true;
    setcontext(&fresh);
  }
  announce_arrival(nullptr);
}

// The thread sanitizer sees the allocator and memcpy even from here, where they are no race.
struct Unobserved {
#ifdef RACES
  Unobserved();
  ~Unobserved();
#endif
};

unsigned meet(Meeting& meeting, size_t party, unsigned vote, bool orders_memory, int line) {
  if (!meeting.waiting.empty() && meeting.line != line) fail("threads wait in two places", line);
  void* order = &meeting.order[meeting.generation % 2];
  if (orders_memory) release(order);
  {
    [[maybe_unused]] Unobserved unobserved;
    meeting.line = line;
    meeting.votes |= vote;
    meeting.waiting.push_back(current);
    if (meeting.waiting.size() == party) {
      for (Fiber* fiber : meeting.waiting) {
        fiber->votes = meeting.votes;
        runnable.push_back(fiber);
      }
      if (orders_memory && party % WARP == 0) {
        ++barriers;
      }
      meeting.waiting.clear();
      meeting.votes = 0;
      ++meeting.generation;
    }
  }
  suspend();
  if (orders_memory) acquire(order);
  return current->votes;
}

struct Buffer {
  char* file;
  char* copy;          // on the heap, where the address sanitizer knows its bounds
  std::string before;  // another launch may be writing to other parts of the file
};

u64 argument(const std::string& text, std::map<std::string, Buffer>& buffers) {
  const size_t colon = text.find(':');
  if (colon == std::string::npos) return std::stoull(text);
  const std::string path = text.substr(colon + 1);
  if (!buffers.count(path)) {
    const int file = open(path.c_str(), O_RDWR);
    const size_t bytes = lseek(file, 0, SEEK_END);
    char* mapped = static_cast<char*>(mmap(0, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
    char* copy = bytes > LARGEST_COPY ? mapped : static_cast<char*>(malloc(bytes));
    if (copy != mapped) memcpy(copy, mapped, bytes);
    buffers[path] = {mapped, copy, {copy, copy == mapped ? 0 : bytes}};
  }
  return reinterpret_cast<u64>(buffers[path].copy) + std::stoull(text);
}
}  // namespace

#ifdef RACES
extern "C" void AnnotateIgnoreWritesBegin(const char*, int);
extern "C" void AnnotateIgnoreWritesEnd(const char*, int);
Unobserved::Unobserved() { AnnotateIgnoreWritesBegin(__FILE__, __LINE__); }
Unobserved::~Unobserved() { AnnotateIgnoreWritesEnd(__FILE__, __LINE__); }

// In CUDA a volatile access is a relaxed atomic one, and races only with plain accesses.
extern "C" unsigned __tsan_atomic32_load(const volatile void*, int order);
extern "C" unsigned __tsan_atomic32_fetch_or(volatile void*, unsigned, int order);
extern "C" void __tsan_volatile_read4(void* word) { __tsan_atomic32_load(word, 0); }
extern "C" void __tsan_volatile_write4(void* word) { __tsan_atomic32_fetch_or(word, 0, 0); }
#endif

unsigned (*block_shared_words())
    [] { return reinterpret_cast<unsigned (*)[]>(blocks[current->block].shared); }

namespace emulator {
  struct Index {
    unsigned x;
  };

  Index thread_index() { return {current->thread}; }
  Index block_index() { return {current->block}; }
  Index block_size() { return {threads}; }

  void block_barrier(int line) { meet(blocks[current->block].barrier, threads, 0, true, line); }

  unsigned warp_meeting(unsigned mask, unsigned bits, bool orders_memory, int line) {
    const unsigned lane = current->thread % WARP;
    if (!(mask >> lane & 1)) fail("a lane is not in its own mask", line);
    Meeting* meeting;
    {
      [[maybe_unused]] Unobserved unobserved;
      meeting = &blocks[current->block].warps[{current->thread / WARP, mask}];
    }
    return meet(*meeting, __builtin_popcount(mask), bits, orders_memory, line);
  }

  void maybe_yield() {
    if (shuffler() % 4) return;
    runnable.push_back(current);
    suspend();
  }
}  // namespace emulator

int main(int count, char** words) {
  shuffler.seed(std::stoul(words[1]) + 1);
  threads = std::stoul(words[3]);
  const size_t shared_bytes = std::stoul(words[4]);
  std::map<std::string, Buffer> buffers;
  for (int word = 5; word < count; ++word) values.push_back(argument(words[word], buffers));

  blocks.resize(std::stoul(words[2]));
  for (Block& block : blocks) {
    block.shared = static_cast<unsigned*>(malloc(shared_bytes));
    std::generate_n(block.shared, shared_bytes / 4, std::ref(shuffler));
  }
  fibers.resize(blocks.size() * threads);
  char* stacks = static_cast<char*>(mmap(0, fibers.size() * STACK_BYTES, PROT_READ | PROT_WRITE,
                                         MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  for (size_t number = 0; number < fibers.size(); ++number) {
    Fiber& fiber = fibers[number];
    fiber.thread = number % threads;
    fiber.block = number / threads;
    fiber.stack = stacks + number * STACK_BYTES;
    fiber.stack_bytes = STACK_BYTES;
#ifdef RACES
    scheduler.tsan = __tsan_get_current_fiber();
    fiber.tsan = __tsan_create_fiber(0);
#endif
    runnable.push_back(&fiber);
  }

  release(&fibers);
  while (!runnable.empty()) {
    std::swap(runnable[shuffler() % runnable.size()], runnable.back());
    Fiber* fiber = runnable.back();
    runnable.pop_back();
    resume(*fiber);
  }
  acquire(&blocks);
  for (Fiber& fiber : fibers) {
    current = &fiber;
    if (!fiber.finished) fail("a barrier or a vote is not reached by every lane it names", 0);
  }

  for (auto& [path, buffer] : buffers) {
    for (size_t at = 0; at < buffer.before.size(); ++at) {
      if (buffer.copy[at] != buffer.before[at]) buffer.file[at] = buffer.copy[at];
    }
  }
  printf("%llu\n", barriers);
  fflush(stdout);
  _exit(0);
}

// Appended to the kernel's source: calls it with structs that are read from 64-bit words.
#include <tuple>

template <class Struct>
static Struct next_struct(const unsigned long long*& words) {
  static_assert(sizeof(Struct) % 8 == 0);
  Struct value;
  __builtin_memcpy(&value, words, sizeof value);
  words += sizeof value / 8;
  return value;
}

template <class... Structs>
static void call(void (*kernel)(Structs...), const unsigned long long* words) {
  std::apply(kernel, std::tuple<Structs...>{next_struct<Structs>(words)...});  // left to right
}

void run_kernel(const unsigned long long* values) { call(KERNEL, values); }

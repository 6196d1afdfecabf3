// Appended to the kernel's source: calls it with arguments from an array of 64-bit values.
#include <type_traits>
#include <utility>

template <class Parameter>
static Parameter as_parameter(unsigned long long value) {
  if constexpr (std::is_pointer_v<Parameter>) {
    return reinterpret_cast<Parameter>(value);
  } else {
    return static_cast<Parameter>(value);
  }
}

template <class... Parameters, auto... Places>
static void call(void (*kernel)(Parameters...), const unsigned long long* values,
                 std::index_sequence<Places...>) {
  kernel(as_parameter<Parameters>(values[Places])...);
}

template <class... Parameters>
static void call(void (*kernel)(Parameters...), const unsigned long long* values) {
  call(kernel, values, std::index_sequence_for<Parameters...>());
}

void run_kernel(const unsigned long long* values) { call(KERNEL, values); }

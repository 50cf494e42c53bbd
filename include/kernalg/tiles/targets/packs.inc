// Vectors of `vector_bytes` bytes, on the vector extensions of GCC and Clang. Included once for
// each target, inside its namespace.

template <Real T>
struct Packs;
template <>
struct Packs<float> {
  using Values = float __attribute__((vector_size(vector_bytes)));
  using Quarter = float __attribute__((vector_size(16)));
  using Bits = std::uint32_t __attribute__((vector_size(vector_bytes)));
};
template <>
struct Packs<double> {
  using Values = double __attribute__((vector_size(vector_bytes)));
  using Quarter = double __attribute__((vector_size(16)));
  using Bits = std::uint64_t __attribute__((vector_size(vector_bytes)));
};

template <Real T>
using Pack = typename Packs<T>::Values;
template <Real T>
using Bits = typename Packs<T>::Bits;
template <Real T>
inline constexpr Index lanes = vector_bytes / sizeof(T);

template <Real T>
KERNALG_INLINE Pack<T> load(const T* from) {
  Pack<T> x;
  __builtin_memcpy(&x, from, sizeof x);
  return x;
}

template <Real T>
KERNALG_INLINE void store(T* to, Pack<T> x) {
  __builtin_memcpy(to, &x, sizeof x);
}

template <Real T>
KERNALG_INLINE Pack<T> splat(T x) {
  return x - Pack<T>{};  // Unlike adding zero, subtracting it compiles to nothing.
}

template <Real T>
KERNALG_INLINE Bits<T> bits_of(Pack<T> x) {
  return __builtin_bit_cast(Bits<T>, x);
}

template <Real T>
KERNALG_INLINE Pack<T> from_bits(Bits<T> x) {
  return __builtin_bit_cast(Pack<T>, x);
}

template <Real T>
KERNALG_INLINE Pack<T> magnitude(Pack<T> x) {
  return from_bits<T>(bits_of<T>(x) & ~bits_of<T>(splat(T{-0.0})));
}

/// x in the lanes where a < b, and 0 in the others.
template <Real T>
KERNALG_INLINE Pack<T> where_below(Pack<T> a, Pack<T> b, Pack<T> x) {
  return a < b ? x : Pack<T>{};
}

/// The sum of the lanes or, for `Largest`, their maximum; by 16-byte quarters, which stay in
/// registers where a loop over the lanes would not.
template <Real T, bool Largest = false>
KERNALG_INLINE T fold(Pack<T> x) {
  using Quarter = typename Packs<T>::Quarter;
  constexpr int count = vector_bytes / 16;
  Quarter parts[count];
  __builtin_memcpy(parts, &x, sizeof x);
  Quarter q = parts[0];
  KERNALG_UNROLL
  for (int i = 1; i < count; ++i) q = Largest ? (q > parts[i] ? q : parts[i]) : q + parts[i];
  T result = q[0];
  KERNALG_UNROLL
  for (unsigned i = 1; i < 16 / sizeof(T); ++i) {
    result = Largest ? (result > q[i] ? result : q[i]) : result + q[i];
  }
  return result;
}

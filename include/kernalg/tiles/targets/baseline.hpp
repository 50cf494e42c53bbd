#pragma once

#include "kernalg/tiles/targets/prelude.hpp"

#ifdef KERNALG_VECTOR_EXTENSIONS
/// 16-byte vectors with no flags: SSE2 on x86-64, NEON on AArch64.
namespace kernalg::detail::baseline {

inline constexpr int vector_bytes = 16;
inline constexpr Index tile_vectors = 2;
inline constexpr Screen screen = nullptr;
template <Real T>
inline constexpr RoundedDistances<T> rounded_distances = nullptr;

#include "kernalg/tiles/targets/packs.inc"

template <class P>
concept AnyPack = std::same_as<P, Pack<float>> || std::same_as<P, Pack<double>>;

template <AnyPack P>
KERNALG_INLINE P multiply_add(P a, P b, P c) {
  return a * b + c;
}

template <AnyPack P>
KERNALG_INLINE P larger(P a, P b) {
  return a > b ? a : b;
}

template <AnyPack P>
KERNALG_INLINE P smaller(P a, P b) {
  return a < b ? a : b;
}

template <AnyPack P>
KERNALG_INLINE unsigned lanes_above(P a, P b) {
  unsigned bits = 0;
  for (unsigned i = 0; i < sizeof a / sizeof a[0]; ++i) bits |= (a[i] > b[i] ? 1U : 0U) << i;
  return bits;
}

template <AnyPack P>
KERNALG_INLINE P root(P x) {
  for (unsigned i = 0; i < sizeof x / sizeof x[0]; ++i) x[i] = std::sqrt(x[i]);
  return x;
}

template <Real T>
KERNALG_INLINE Pack<T> load_first(const T* from, Index count) {
  Pack<T> x{};
  for (Index i = 0; i < count; ++i) x[i] = from[i];
  return x;
}

#include "kernalg/tiles/targets/math.inc"

#include "kernalg/tiles/targets/loops.inc"

}  // namespace kernalg::detail::baseline
#endif

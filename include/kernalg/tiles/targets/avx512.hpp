#pragma once

#include "kernalg/tiles/targets/avx2.hpp"

#ifdef KERNALG_X86_TARGETS
// Without optimisation, GCC's intrinsics are macros that pass their masks as signed.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wsign-conversion"
KERNALG_BEGIN_TARGET("avx512f,avx512dq,avx512vl,avx2,fma")
namespace kernalg::detail::avx512 {

inline constexpr int vector_bytes = 64;
inline constexpr Index tile_vectors = 4;  // 6 x 4 sums, in 32 registers.

#include "kernalg/tiles/targets/packs.inc"

using Floats = Pack<float>;
using Doubles = Pack<double>;

// The masked forms with every lane on compile to the plain instructions, and avoid GCC 12's false
// warning that those read an uninitialised vector.
inline constexpr __mmask16 floats = 0xFFFF;
inline constexpr __mmask8 doubles = 0xFF;

KERNALG_INLINE Floats multiply_add(Floats a, Floats b, Floats c) {
  return _mm512_fmadd_ps(a, b, c);
}
KERNALG_INLINE Doubles multiply_add(Doubles a, Doubles b, Doubles c) {
  return _mm512_fmadd_pd(a, b, c);
}
KERNALG_INLINE Floats larger(Floats a, Floats b) {
  return _mm512_maskz_max_ps(floats, a, b);
}
KERNALG_INLINE Doubles larger(Doubles a, Doubles b) {
  return _mm512_maskz_max_pd(doubles, a, b);
}
KERNALG_INLINE Floats smaller(Floats a, Floats b) {
  return _mm512_maskz_min_ps(floats, a, b);
}
KERNALG_INLINE Doubles smaller(Doubles a, Doubles b) {
  return _mm512_maskz_min_pd(doubles, a, b);
}
KERNALG_INLINE unsigned lanes_above(Floats a, Floats b) {
  return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ);
}
KERNALG_INLINE unsigned lanes_above(Doubles a, Doubles b) {
  return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ);
}

/// A 14-bit reciprocal root and a Newton step, five times as fast as the instruction. The clamps
/// keep 0 and infinity from meeting.
KERNALG_INLINE Floats root(Floats x) {
  const Floats finite = smaller(x, splat(std::numeric_limits<float>::max()));
  const Floats inverse =
      _mm512_maskz_rsqrt14_ps(floats, larger(finite, splat(std::numeric_limits<float>::min())));
  const Floats guess = finite * inverse;
  return multiply_add(multiply_add(guess, -guess, finite), inverse * 0.5F, guess);
}
KERNALG_INLINE Doubles root(Doubles x) {
  return _mm512_maskz_sqrt_pd(doubles, x);
}

KERNALG_INLINE Floats load_first(const float* from, Index count) {
  return _mm512_maskz_loadu_ps(static_cast<__mmask16>((1U << count) - 1), from);
}
KERNALG_INLINE Doubles load_first(const double* from, Index count) {
  return _mm512_maskz_loadu_pd(static_cast<__mmask8>((1U << count) - 1), from);
}

// x - floor(x) and a * 2^floor(x) are one instruction each here.
inline constexpr int round_down = _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC;
KERNALG_INLINE Floats fraction(Floats x) {
  return _mm512_maskz_reduce_ps(floats, x, round_down);
}
KERNALG_INLINE Doubles fraction(Doubles x) {
  return _mm512_maskz_reduce_pd(doubles, x, round_down);
}
KERNALG_INLINE Floats scale_by_floor(Floats a, Floats x) {
  return _mm512_maskz_scalef_ps(floats, a, x);
}
KERNALG_INLINE Doubles scale_by_floor(Doubles a, Doubles x) {
  return _mm512_maskz_scalef_pd(doubles, a, x);
}

#define KERNALG_TARGET_SCALES
#include "kernalg/tiles/targets/math.inc"
#undef KERNALG_TARGET_SCALES

using avx2::rounded_distances;
using avx2::screen;

#include "kernalg/tiles/targets/loops.inc"

}  // namespace kernalg::detail::avx512
KERNALG_END_TARGET
#pragma GCC diagnostic pop
#endif

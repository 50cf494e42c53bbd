#pragma once

#include "kernalg/tiles/targets/prelude.hpp"

#ifdef KERNALG_X86_TARGETS
KERNALG_BEGIN_TARGET("avx2,fma")
namespace kernalg::detail::avx2 {

inline constexpr int vector_bytes = 32;
inline constexpr Index tile_vectors = 2;  // 6 x 2 sums, in 16 registers.

#include "kernalg/tiles/targets/packs.inc"

using Floats = Pack<float>;
using Doubles = Pack<double>;

KERNALG_INLINE Floats multiply_add(Floats a, Floats b, Floats c) {
  return _mm256_fmadd_ps(a, b, c);
}
KERNALG_INLINE Doubles multiply_add(Doubles a, Doubles b, Doubles c) {
  return _mm256_fmadd_pd(a, b, c);
}
KERNALG_INLINE Floats larger(Floats a, Floats b) {
  return _mm256_max_ps(a, b);
}
KERNALG_INLINE Doubles larger(Doubles a, Doubles b) {
  return _mm256_max_pd(a, b);
}
KERNALG_INLINE Floats smaller(Floats a, Floats b) {
  return _mm256_min_ps(a, b);
}
KERNALG_INLINE Doubles smaller(Doubles a, Doubles b) {
  return _mm256_min_pd(a, b);
}
/// A bit for each lane in which a > b.
KERNALG_INLINE unsigned lanes_above(Floats a, Floats b) {
  return static_cast<unsigned>(_mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_GT_OQ)));
}
KERNALG_INLINE unsigned lanes_above(Doubles a, Doubles b) {
  return static_cast<unsigned>(_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GT_OQ)));
}
KERNALG_INLINE Floats root(Floats x) {
  return _mm256_sqrt_ps(x);
}
KERNALG_INLINE Doubles root(Doubles x) {
  return _mm256_sqrt_pd(x);
}

KERNALG_INLINE Floats load_first(const float* from, Index count) {
  const __m256i lane = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
  return _mm256_maskload_ps(from,
                            _mm256_cmpgt_epi32(_mm256_set1_epi32(static_cast<int>(count)), lane));
}
KERNALG_INLINE Doubles load_first(const double* from, Index count) {
  const __m256i lane = _mm256_setr_epi64x(0, 1, 2, 3);
  return _mm256_maskload_pd(from, _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), lane));
}

#include "kernalg/tiles/targets/math.inc"
#include "kernalg/tiles/targets/screen.inc"

#include "kernalg/tiles/targets/loops.inc"

}  // namespace kernalg::detail::avx2
KERNALG_END_TARGET
#endif

// The loops behind screen_routine.hpp, in AVX2's instructions. A 32-bit lane holds one query's sum
// in two halves.

using Shorts = std::uint16_t __attribute__((vector_size(32)));
using Words = std::uint32_t __attribute__((vector_size(32)));

KERNALG_INLINE __m256i load_bytes(const void* from) {
  __m256i x;
  __builtin_memcpy(&x, from, sizeof x);
  return x;
}

KERNALG_INLINE Shorts byte_products(__m256i source, __m256i query) {
  return __builtin_bit_cast(Shorts, _mm256_maddubs_epi16(source, query));
}

/// Each lane's two halves, added up in the higher.
KERNALG_INLINE Words joined(Shorts sums) {
  const auto words = __builtin_bit_cast(Words, sums);
  return words + (words << 16);
}

inline constexpr Index half_step = lane_step / 2;

/// The offsets plus the dot products of source_step sources and lane_step queries, before joining.
KERNALG_INLINE void block_products(const std::int8_t* panel, Index depth,
                                   const std::int32_t* offsets, const std::uint8_t* const* sources,
                                   Shorts (&sums)[source_step][2]) {
  const std::uint8_t* rows[source_step];
  KERNALG_UNROLL
  for (Index r = 0; r < source_step; ++r) {
    rows[r] = sources[r];
    sums[r][0] = __builtin_bit_cast(Shorts, load_bytes(offsets));
    sums[r][1] = __builtin_bit_cast(Shorts, load_bytes(offsets + half_step));
  }
  for (Index k = 0; k < depth; k += code_group) {
    const __m256i low = load_bytes(panel + k * lane_step);
    const __m256i high = load_bytes(panel + k * lane_step + half_step * code_group);
    KERNALG_UNROLL
    for (Index r = 0; r < source_step; ++r) {
      std::int32_t group = 0;
      __builtin_memcpy(&group, rows[r] + k, sizeof group);
      const __m256i x = _mm256_set1_epi32(group);
      sums[r][0] += byte_products(x, low);
      sums[r][1] += byte_products(x, high);
      __asm__("" : "+x"(sums[r][0]), "+x"(sums[r][1]));  // Or GCC would copy each sum as it adds.
    }
  }
}

KERNALG_INLINE void store_floats(float* to, Floats x) {
  store(to, x);
}
KERNALG_INLINE void store_floats(double* to, Floats x) {
  store<double>(to, _mm256_cvtps_pd(_mm256_castps256_ps128(x)));
  store<double>(to + lanes<double>, _mm256_cvtps_pd(_mm256_extractf128_ps(x, 1)));
}

template <Real T>
void rounded_distances(const RoundedJob<T>& shared_job) {
  const RoundedJob<T> job = shared_job;  // A local copy, which no store can alias.
  for (Index i = 0; i < job.width; i += lane_step) {
    for (Index j = 0; j < job.source_count; j += source_step) {
      Shorts sums[source_step][2];
      block_products(job.panel + i * job.depth, job.depth, job.offsets + i, job.sources + j, sums);
      KERNALG_UNROLL
      for (Index part = 0; part < 2 * source_step; ++part) {
        const Index source = j + part / 2, query = i + part % 2 * half_step;
        const auto score = __builtin_bit_cast(__m256i, joined(sums[part / 2][part % 2]));
        const Floats product = _mm256_cvtepi32_ps(_mm256_srai_epi32(score, 16));
        const Floats squared = multiply_add(
            product * load(job.query_steps + query), splat(-2 * job.source_steps[source]),
            load(job.query_norms + query) + job.source_norms[source]);
        store_floats(job.out + source * job.width + query, larger(squared, splat(0.0F)));
      }
    }
  }
}

KERNALG_INLINE Hit* screen_block(const ScreenJob& job, Index source, Index query, Hit* next) {
  Shorts sums[source_step][2];
  block_products(job.panel + query * job.depth, job.depth, job.offsets + query,
                 job.sources + source, sums);
  // The bits of all the pairs are gathered first, so that there is one branch for each hit.
  std::int32_t scores[source_step * lane_step];
  std::uint64_t misses[2] = {};
  constexpr Index word_pairs = source_step * lane_step / 2;
  KERNALG_UNROLL
  for (Index pair = 0; pair < 2 * word_pairs; pair += half_step) {
    const auto score =
        __builtin_bit_cast(__m256i, joined(sums[pair / lane_step][pair / half_step % 2]));
    __builtin_memcpy(scores + pair, &score, sizeof score);
    const __m256i below =
        _mm256_cmpgt_epi32(_mm256_set1_epi32(job.thresholds[source + pair / lane_step]), score);
    misses[pair / word_pairs] |=
        static_cast<std::uint64_t>(_mm256_movemask_ps(_mm256_castsi256_ps(below)))
        << pair % word_pairs;
  }
  for (Index word = 0; word < 2; ++word) {
    for (std::uint64_t left = misses[word] ^ ((std::uint64_t{1} << word_pairs) - 1); left != 0;
         left &= left - 1) {
      const Index pair = word * word_pairs + __builtin_ctzll(left);
      *next++ = {static_cast<std::int16_t>(query + pair % lane_step),
                 static_cast<std::int16_t>(source + pair / lane_step),
                 static_cast<std::int16_t>(scores[pair] >> 16), 0};
    }
  }
  return next;
}

/// One pair's dot product over the coordinates [first, last), which go along the lanes.
KERNALG_INLINE std::int16_t pair_score(const std::uint8_t* source, const std::int8_t* query,
                                       Index first, Index last, int offset) {
  Shorts sums{};
  for (Index k = first; k < last; k += code_block)
    sums += byte_products(load_bytes(source + k), load_bytes(query + k));
  auto all = __builtin_bit_cast(__m256i, sums);
  sums += __builtin_bit_cast(Shorts, _mm256_permute2x128_si256(all, all, 1));
  all = __builtin_bit_cast(__m256i, sums);
  const Words words = joined(sums + __builtin_bit_cast(Shorts, _mm256_unpackhi_epi64(all, all)));
  return static_cast<std::int16_t>((words[0] >> 16) + (words[1] >> 16) +
                                   static_cast<std::uint32_t>(offset));
}

inline Index screen(const ScreenJob& shared_job) {
  const ScreenJob job = shared_job;  // A local copy, which no store can alias.
  Hit* next = job.hits;
  for (Index j = 0; job.queries == 1 && j < job.source_count; ++j) {
    const std::int16_t score =
        pair_score(job.sources[j], job.codes, 0, job.depth, job.offsets[0] >> 16);
    *next = {0, static_cast<std::int16_t>(j), score, 0};
    next += score >= job.thresholds[j] >> 16 ? 1 : 0;
  }
  for (Index i = 0; job.queries > 1 && i < job.queries; i += lane_step) {
    for (Index j = 0; j < job.source_count; j += source_step) next = screen_block(job, j, i, next);
  }
  for (Hit* hit = job.hits; hit != next; ++hit) {
    const std::int16_t rest = pair_score(
        job.sources[hit->source], job.codes + hit->query * job.width, job.depth, job.width,
        (job.whole_offsets[hit->query] >> 16) - (job.offsets[hit->query] >> 16));
    hit->whole_score = static_cast<std::int16_t>(hit->score + rest);
  }
  return next - job.hits;
}

// From a tile of kernel values to weighted sums. Part of loops.inc.

/// Sums leave T after one tile, so their error does not grow with n.
template <Real T>
KERNALG_INLINE void add_to(double* __restrict sums, Pack<T> x) {
  T parts[lanes<T>];
  store(parts, x);
  for (Index i = 0; i < lanes<T>; ++i) sums[i] += static_cast<double>(parts[i]);
}

template <Real T, bool Spread, Index Vectors>
KERNALG_INLINE void row_block(const T* tile, Index width, Index count, const T* weights,
                              double* sums, double* spreads) {
  Pack<T> first[Vectors];
  Pack<T> second[Vectors];  // The odd sources' sum or, for Spread, the squared differences.
  KERNALG_UNROLL
  for (Index v = 0; v < Vectors; ++v) first[v] = second[v] = splat(T{0});
  for (Index j = 0; j < count; j += 2) {
    const bool paired = j + 1 < count;
    const T* even = tile + j * width;
    const T* odd = paired ? even + width : even;
    const Pack<T> even_weight = splat(weights[j]);
    const Pack<T> odd_weight = splat(paired ? weights[j + 1] : T{0});
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v) {
      if constexpr (Spread) {
        const Pack<T> a = load(even + v * lanes<T>) * even_weight;
        const Pack<T> b = load(odd + v * lanes<T>) * odd_weight;
        first[v] += a + b;
        second[v] = multiply_add(a - b, a - b, second[v]);
      } else {
        first[v] = multiply_add(load(even + v * lanes<T>), even_weight, first[v]);
        second[v] = multiply_add(load(odd + v * lanes<T>), odd_weight, second[v]);
      }
    }
  }
  KERNALG_UNROLL
  for (Index v = 0; v < Vectors; ++v) {
    add_to<T>(sums + v * lanes<T>, Spread ? first[v] : Pack<T>(first[v] + second[v]));
    if constexpr (Spread) add_to<T>(spreads + v * lanes<T>, second[v]);
  }
}

template <Real T, bool Spread>
void add_row_pairs(const T* tile, Index width, Index count, const T* weights, double* sums,
                   double* spreads) {
  Index lane = 0;
  for (; lane + 4 * lanes<T> <= width; lane += 4 * lanes<T>) {
    row_block<T, Spread, 4>(tile + lane, width, count, weights, sums + lane, spreads + lane);
  }
  for (; lane + 2 * lanes<T> <= width; lane += 2 * lanes<T>) {
    row_block<T, Spread, 2>(tile + lane, width, count, weights, sums + lane, spreads + lane);
  }
  if (lane < width) {
    row_block<T, Spread, 1>(tile + lane, width, count, weights, sums + lane, spreads + lane);
  }
}

template <Real T>
void add_rows(const T* tile, Index width, Index count, const T* weights, double* sums) {
  add_row_pairs<T, false>(tile, width, count, weights, sums, sums);
}

template <Real T>
void add_columns(const T* tile, Index width, Index count, const T* weights, T* parts) {
  for (Index j = 0; j < count; j += source_step) {
    Pack<T> sums[source_step];
    KERNALG_UNROLL
    for (Index r = 0; r < source_step; ++r) sums[r] = load(parts + (j + r) * lane_step);
    for (Index lane = 0; lane < width; lane += lanes<T>) {
      const Pack<T> weight = load(weights + lane);
      KERNALG_UNROLL
      for (Index r = 0; r < source_step; ++r) {
        sums[r] = multiply_add(load(tile + (j + r) * width + lane), weight, sums[r]);
      }
    }
    KERNALG_UNROLL
    for (Index r = 0; r < source_step; ++r) store(parts + (j + r) * lane_step, sums[r]);
  }
}

template <Real T, Index Vectors>
KERNALG_INLINE void two_way_block(const T* tile, Index width, Index count, const T* source_weights,
                                  const T* query_weights, double* sums, T* parts) {
  Pack<T> rows[Vectors];
  Pack<T> weights[Vectors];
  KERNALG_UNROLL
  for (Index v = 0; v < Vectors; ++v) {
    rows[v] = splat(T{0});
    weights[v] = load(query_weights + v * lanes<T>);
  }
  KERNALG_UNROLL_TWICE
  for (Index j = 0; j < count; ++j, tile += width, parts += lane_step) {
    const Pack<T> weight = splat(source_weights[j]);
    Pack<T> column = load(parts);
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v) {
      const Pack<T> value = load(tile + v * lanes<T>);
      rows[v] = multiply_add(value, weight, rows[v]);
      column = multiply_add(value, weights[v], column);
    }
    store(parts, column);
  }
  KERNALG_UNROLL
  for (Index v = 0; v < Vectors; ++v) add_to<T>(sums + v * lanes<T>, rows[v]);
}

template <Real T>
void add_rows_and_columns(const T* tile, Index width, Index count, const T* source_weights,
                          const T* query_weights, double* sums, T* parts) {
  Index lane = 0;
  for (; lane + 4 * lanes<T> <= width; lane += 4 * lanes<T>) {
    two_way_block<T, 4>(tile + lane, width, count, source_weights, query_weights + lane,
                        sums + lane, parts);
  }
  for (; lane < width; lane += lanes<T>) {
    two_way_block<T, 1>(tile + lane, width, count, source_weights, query_weights + lane,
                        sums + lane, parts);
  }
}

template <Real T>
void fold_columns(T* parts, Index count, double* sums) {
  for (Index j = 0; j < round_up(count, source_step); ++j) {
    if (j < count) sums[j] += static_cast<double>(fold<T>(load(parts + j * lane_step)));
    store(parts + j * lane_step, splat(T{0}));
  }
}

template <Real T>
T largest_product(const T* a, const T* b, Index width) {
  Pack<T> best = splat(T{0});
  for (Index i = 0; i < width; i += lanes<T>) best = larger(best, load(a + i) * load(b + i));
  return fold<T, true>(best);
}

template <Real T>
Index pick_entries(const T* tile, Index width, Index count, const PickFactors<T>& queries,
                   const PickFactors<T>& sources, std::uint16_t* picks) {
  const Pack<T> one = splat(T{1});
  std::uint16_t* next = picks;
  for (Index j = 0; j < count; ++j, tile += width) {
    const Pack<T> spread = splat(sources.spreads[j]), weight = splat(sources.weights[j]);
    const Pack<T> rate = splat(sources.rates[j]), draw = splat(sources.draws[j]);
    std::uint64_t bits = 0;
    KERNALG_UNROLL_TWICE
    for (Index i = 0; i < width; i += lanes<T>) {
      const Pack<T> both_ways =
          multiply_add(load(queries.rates + i), weight, Pack<T>(load(queries.weights + i) * rate));
      const Pack<T> chance = load(tile + i) * larger(spread, load(queries.spreads + i)) * both_ways;
      // The draws are on a circle of length 2, so this is uniform in [0, 1].
      const Pack<T> apart = magnitude<T>(magnitude<T>(load(queries.draws + i) - draw) - one);
      bits |= std::uint64_t{lanes_above(chance, apart)} << i;
    }
    for (; bits != 0; bits &= bits - 1)
      *next++ = static_cast<std::uint16_t>(j * panel_width + std::countr_zero(bits));
  }
  return next - picks;
}

// From a tile of distances to kernel values. Part of loops.inc.

template <Real T, Shape Kind, Index Vectors>
KERNALG_INLINE void profile_block(T* values, T scale, T power) {
  Pack<T> x[Vectors];
  KERNALG_UNROLL
  for (Index v = 0; v < Vectors; ++v) {
    const Pack<T> distance = load(values + v * lanes<T>);
    if constexpr (Kind == Shape::Exp) {
      x[v] = distance;
    } else if constexpr (Kind == Shape::ExpOfRoot) {
      x[v] = root(distance);
    } else if constexpr (Kind == Shape::Reciprocal) {
      x[v] = splat(T{1}) / multiply_add(distance, splat(scale), splat(T{1}));
    } else if constexpr (Kind == Shape::Power) {
      x[v] = log2_one_plus<T>(distance * scale);
    } else {
      x[v] = root(distance) * scale;
    }
  }
  if constexpr (Kind != Shape::Reciprocal && Kind != Shape::Root) {
    powers_of_two<T, Vectors>(x, Kind == Shape::Power ? power : scale);
  }
  KERNALG_UNROLL
  for (Index v = 0; v < Vectors; ++v) store(values + v * lanes<T>, x[v]);
}

template <Real T, Shape Kind>
void profile(T* values, Index size, T scale, T power) {
  constexpr Index vectors = 2 * tile_vectors;  // Each takes three registers.
  Index i = 0;
  for (; i + vectors * lanes<T> <= size; i += vectors * lanes<T>) {
    profile_block<T, Kind, vectors>(values + i, scale, power);
  }
  for (; i < size; i += lanes<T>) profile_block<T, Kind, 1>(values + i, scale, power);
}

// From a tile of distances to kernel values, by a kernel's formula (kernels/formula.hpp). Each node
// of a formula has an `evaluate`, which works on several vectors in step to hide their latency.
// Part of loops.inc.

/// A few vectors of pairs. A formula that never reads `distance` does not pay for it.
template <Real T, Index Vectors>
struct PairBlock {
  Pack<T> distance[Vectors];
  Pack<T> squared[Vectors];

  /// The distances as they came, and the factor that makes a leaf of the formula from them.
  KERNALG_INLINE double unscaled(formula::Distance leaf, Pack<T>* out) const {
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v) out[v] = distance[v];
    return leaf.factor / leaf.length;
  }
  KERNALG_INLINE double unscaled(formula::SquaredDistance leaf, Pack<T>* out) const {
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v) out[v] = squared[v];
    return leaf.factor;
  }
  template <formula::Formula F>
  KERNALG_INLINE double unscaled(const F& node, Pack<T>* out) const {
    evaluate(node, out);
    return 1;
  }

  template <formula::Formula Leaf>
  KERNALG_INLINE void evaluate(Leaf leaf, Pack<T>* out) const {
    const auto factor = static_cast<T>(unscaled(leaf, out));
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v) out[v] *= factor;
  }

  KERNALG_INLINE void evaluate(formula::Constant node, Pack<T>* out) const {
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v) out[v] = splat(static_cast<T>(node.value));
  }

  template <formula::Operation Kind, class A, class B>
  KERNALG_INLINE void evaluate(formula::Binary<Kind, A, B> node, Pack<T>* out) const {
    Pack<T> b[Vectors];
    evaluate(node.a, out);
    evaluate(node.b, b);
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v) {
      if constexpr (Kind == formula::Operation::Add) out[v] += b[v];
      if constexpr (Kind == formula::Operation::Subtract) out[v] -= b[v];
      if constexpr (Kind == formula::Operation::Multiply) out[v] *= b[v];
      if constexpr (Kind == formula::Operation::Divide) out[v] /= b[v];
      if constexpr (Kind == formula::Operation::Min) out[v] = smaller(out[v], b[v]);
      if constexpr (Kind == formula::Operation::Max) out[v] = larger(out[v], b[v]);
    }
  }

  template <class A>
  KERNALG_INLINE void evaluate(formula::Exp<A> node, Pack<T>* out) const {
    const T rate = logarithm(node, out);
    powers_of_two<T, Vectors>(out, rate);
  }

  template <class A>
  KERNALG_INLINE void evaluate(formula::InversePower<A> node, Pack<T>* out) const {
    if (node.beta != 1) {
      const T rate = logarithm(node, out);
      return powers_of_two<T, Vectors>(out, rate);
    }
    const Pack<T> factor = splat(static_cast<T>(unscaled(node.a, out)));
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v)
      out[v] = splat(T{1}) / multiply_add(out[v], factor, splat(T{1}));
  }

  template <class A>
  KERNALG_INLINE void evaluate(const formula::CutOff<A>& node, Pack<T>* out) const {
    evaluate(node.a, out);
    const Pack<T> reach = splat(static_cast<T>(node.squared_reach));
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v)
      out[v] = where_below<T>(squared[v], reach, larger(out[v], splat(T{0})));
  }

  template <class F>
  KERNALG_INLINE void evaluate(OneMinus<F> node, Pack<T>* out) const {
    const T rate = logarithm(node.form, out);
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v) out[v] = one_minus_power_of_two<T>(out[v], rate);
  }

  /// Both of these are 2^(rate x). They write x, which is not negative, and return the rate.
  template <class A>
  KERNALG_INLINE T logarithm(formula::Exp<A> node, Pack<T>* out) const {
    const double factor = unscaled(node.a, out);
    if constexpr (requires { node.a.factor; }) return static_cast<T>(factor * std::numbers::log2e);
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v) out[v] = -out[v];
    return -std::numbers::log2e_v<T>;
  }
  template <class A>
  KERNALG_INLINE T logarithm(formula::InversePower<A> node, Pack<T>* out) const {
    evaluate(node.a, out);
    KERNALG_UNROLL
    for (Index v = 0; v < Vectors; ++v) out[v] = log2_one_plus<T>(out[v]);
    return static_cast<T>(-node.beta);
  }
};

template <Real T, Metric DistanceMetric, Index Vectors, formula::Formula F>
KERNALG_INLINE void profile_block(T* values, const F& form) {
  PairBlock<T, Vectors> block;
  KERNALG_UNROLL
  for (Index v = 0; v < Vectors; ++v) {
    block.distance[v] = block.squared[v] = load(values + v * lanes<T>);
    if constexpr (DistanceMetric == Metric::Manhattan) {
      block.squared[v] *= block.distance[v];
    } else if constexpr (F::uses_distance) {
      // A square that came from dot products may be just below 0.
      block.distance[v] = root(larger(block.squared[v], splat(T{0})));
    }
  }
  Pack<T> out[Vectors];
  block.evaluate(form, out);
  KERNALG_UNROLL
  for (Index v = 0; v < Vectors; ++v) store(values + v * lanes<T>, out[v]);
}

template <Real T, Metric DistanceMetric, formula::Formula F>
void profile(T* values, Index size, const void* held) {
  const F form = *static_cast<const F*>(held);  // A local copy, which no store can alias.
  constexpr Index vectors = 2 * tile_vectors;   // Each takes three registers.
  Index i = 0;
  for (; i + vectors * lanes<T> <= size; i += vectors * lanes<T>) {
    profile_block<T, DistanceMetric, vectors>(values + i, form);
  }
  for (; i < size; i += lanes<T>) profile_block<T, DistanceMetric, 1>(values + i, form);
}

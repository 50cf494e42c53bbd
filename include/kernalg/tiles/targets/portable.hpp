#pragma once

#include "kernalg/tiles/targets/prelude.hpp"

#ifndef KERNALG_VECTOR_EXTENSIONS
/// The baseline of compilers without vector extensions: small Eigen arrays.
namespace kernalg::detail::baseline {

inline constexpr Index tile_vectors = 2;
inline constexpr Screen screen = nullptr;
template <Real T>
inline constexpr RoundedDistances<T> rounded_distances = nullptr;

template <Real T>
inline constexpr Index lanes = 4;
template <Real T>
using Pack = Eigen::Array<T, 4, 1>;

template <Real T>
Pack<T> load(const T* from) {
  return Pack<T>::Map(from);
}

template <Real T>
Pack<T> load_first(const T* from, Index count) {
  Pack<T> x = Pack<T>::Zero();
  for (Index i = 0; i < count; ++i) x(i) = from[i];
  return x;
}

template <Real T>
void store(T* to, const std::type_identity_t<Pack<T>>& x) {
  Pack<T>::Map(to) = x;
}

template <Real T>
Pack<T> splat(T x) {
  return Pack<T>::Constant(x);
}

template <Real T>
Pack<T> magnitude(const Pack<T>& x) {
  return x.abs();
}

template <Real T>
Pack<T> where_below(const Pack<T>& a, const Pack<T>& b, const Pack<T>& x) {
  return (a < b).select(x, T{0});
}

template <Real T, bool Largest = false>
T fold(const Pack<T>& x) {
  return Largest ? x.maxCoeff() : x.sum();
}

template <class A, class B, Real T>
Pack<T> multiply_add(const Eigen::ArrayBase<A>& a, const Eigen::ArrayBase<B>& b, const Pack<T>& c) {
  return a * b + c;
}

template <class B, Real T>
Pack<T> larger(const Pack<T>& a, const Eigen::ArrayBase<B>& b) {
  return a.max(b);
}

template <Real T>
Pack<T> smaller(const Pack<T>& a, const Pack<T>& b) {
  return a.min(b);
}

template <Real T>
unsigned lanes_above(const Pack<T>& a, const Pack<T>& b) {
  unsigned bits = 0;
  for (Index i = 0; i < lanes<T>; ++i) bits |= (a(i) > b(i) ? 1U : 0U) << i;
  return bits;
}

// Lane by lane, since Eigen's own versions approximate or clamp near zero and infinity.
template <Real T>
Pack<T> root(const Pack<T>& x) {
  return x.unaryExpr([](T value) { return std::sqrt(value); });
}

template <Real T, Index Vectors>
void powers_of_two(Pack<T>* x, T rate) {
  for (Index v = 0; v < Vectors; ++v) {
    for (T& value : x[v]) value = std::exp2(value * rate);
  }
}

template <Real T>
Pack<T> one_minus_power_of_two(const Pack<T>& x, T rate) {
  return x.unaryExpr([=](T value) { return -std::expm1(value * rate * std::numbers::ln2_v<T>); });
}

template <Real T>
Pack<T> log2_one_plus(const Pack<T>& x) {
  return x.unaryExpr([](T value) { return std::log1p(value) * std::numbers::log2e_v<T>; });
}

#include "kernalg/tiles/targets/loops.inc"

}  // namespace kernalg::detail::baseline
#endif

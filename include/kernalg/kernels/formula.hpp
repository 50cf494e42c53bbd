#pragma once

#include <concepts>
#include <type_traits>

// The language of a kernel's vector_form. Arithmetic on a Distance computes nothing: it builds a
// small tree, whose type records the operations and whose members hold the constants. The tiles
// compile that tree for each instruction set (tiles/targets/profiles.inc), so a kernel runs at full
// speed without holding a vector instruction of its own.
//
// A formula is made of numbers, the distance, + - * /, and min, max, exp, inverse_power and
// cut_off.
namespace kernalg::formula {

/// The distance between two points, times factor / length.
struct Distance {
  static constexpr bool uses_distance = true;
  double factor = 1;
  double length = 1;
};

/// Its square, times a factor. A Euclidean kernel that needs only this takes no square root.
struct SquaredDistance {
  static constexpr bool uses_distance = false;
  double factor = 1;
};

struct Constant {
  static constexpr bool uses_distance = false;
  double value = 0;
};

template <class F>
concept Formula = std::same_as<decltype(F::uses_distance), const bool>;
template <class F>
concept Number = std::is_arithmetic_v<F>;
template <class A, class B>
concept Operands = (Formula<A> && (Formula<B> || Number<B>)) || (Number<A> && Formula<B>);

enum class Operation { Add, Subtract, Multiply, Divide, Min, Max };

template <Operation Kind, Formula A, Formula B>
struct Binary {
  static constexpr bool uses_distance = A::uses_distance || B::uses_distance;
  A a;
  B b;
};

template <Formula A>
struct Exp {
  static constexpr bool uses_distance = A::uses_distance;
  A a;
};

template <Formula A>
struct InversePower {
  static constexpr bool uses_distance = A::uses_distance;
  A a;
  double beta;
};

template <Formula A>
struct CutOff {
  static constexpr bool uses_distance = A::uses_distance;
  A a;
  double squared_reach;
};

template <Operation Kind, class A, class B>
requires Operands<A, B>
auto binary(A a, B b) {
  if constexpr (Number<A>) {
    return binary<Kind>(Constant{static_cast<double>(a)}, b);
  } else if constexpr (Number<B>) {
    return binary<Kind>(a, Constant{static_cast<double>(b)});
  } else {
    return Binary<Kind, A, B>{a, b};
  }
}

template <class A, class B>
requires Operands<A, B>
auto operator*(A a, B b) {
  // A multiple of the distance, or of its square, stays one node and so costs one instruction.
  if constexpr (Number<B>) {
    return b * a;
  } else if constexpr (Number<A> && requires { b.factor; }) {
    b.factor *= static_cast<double>(a);
    return b;
  } else if constexpr (std::same_as<A, Distance> && std::same_as<B, Distance>) {
    return SquaredDistance{a.factor * b.factor / (a.length * b.length)};
  } else {
    return binary<Operation::Multiply>(a, b);
  }
}

template <class A, class B>
requires Operands<A, B>
auto operator/(A a, B b) {
  if constexpr (Number<B>) {
    return 1 / static_cast<double>(b) * a;
  } else {
    return binary<Operation::Divide>(a, b);
  }
}

template <class A, class B>
auto operator+(A a, B b) -> decltype(binary<Operation::Add>(a, b)) {
  return binary<Operation::Add>(a, b);
}
template <class A, class B>
auto operator-(A a, B b) -> decltype(binary<Operation::Subtract>(a, b)) {
  return binary<Operation::Subtract>(a, b);
}
template <class A, class B>
auto min(A a, B b) -> decltype(binary<Operation::Min>(a, b)) {
  return binary<Operation::Min>(a, b);
}
template <class A, class B>
auto max(A a, B b) -> decltype(binary<Operation::Max>(a, b)) {
  return binary<Operation::Max>(a, b);
}

auto operator-(Formula auto a) {
  return -1 * a;
}

/// e^a, for a <= 0.
template <Formula A>
Exp<A> exp(A a) {
  return {a};
}

/// (1 + a)^-beta, for a >= 0 and beta > 0.
template <Formula A>
InversePower<A> inverse_power(A a, double beta) {
  return {a, beta};
}

/// max(a, 0) where r < 1, and 0 from there on. The distance is compared before it is scaled, so a
/// point at exactly the bandwidth, as on a lattice, is outside.
template <Formula A>
CutOff<A> cut_off(Distance r, A a) {
  const double reach = r.length / r.factor;
  return {a, reach * reach};
}
CutOff<Constant> cut_off(Distance r, Number auto a) {
  return cut_off(r, Constant{static_cast<double>(a)});
}

}  // namespace kernalg::formula

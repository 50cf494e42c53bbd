#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernalg/stats/dependence/kernel_form.hpp"

namespace kernalg::detail {

/// The unbiased counterpart of <HKH, HLH> / n^2, from the sums of K_ij L_kl over the tuples of n
/// rows in which (i, j) and (k, l) share both indices, the first, or none, and all else differs.
inline double unbiased_product(double pairs, double triples, double quadruples, double n) {
  return (pairs - (2 * triples - quadruples / (n - 3)) / (n - 2)) / (n * (n - 1));
}

/// It too is an inner product of two projections, but over n (n - 3), which enlarges any error.
inline double rounding_growth(Bias bias, double n) {
  return bias == Bias::Kept ? 1 : n / (n - 3);
}

/// Three inner products, and bounds on their rounding.
struct RoundedTerms {
  Terms values = {};
  Terms errors = {};
};

/// What centred inner products need from two kernel matrices K and L on the same rows.
///
/// Centring ignores a constant, so these are sums over D = 1 - K and E = 1 - L, whose diagonals
/// vanish. They are added up in double.
template <Real T>
class CentredSums {
 public:
  /// The kernels are borrowed.
  CentredSums(const KernelForm<T>& form_x, Rows<T> x, const KernelForm<T>& form_y, Rows<T> y,
              const Request& request, Bias bias = Bias::Kept)
      : forms_{&form_x, &form_y}, bias_(bias), row_sums_(Matrix<double>::Zero(x.count, 2)) {
    constexpr Index step = dependence_tuning::stripe_rows;
    for (Index first = 0; first < x.count; first += step) {
      // One stripe of the upper triangle. Each task owns the sums of its columns.
      const Index count = std::min(step, x.count - first);
      Array<Part> parts(divide_up(x.count - first, step));
      parallel_ranges(x.count - first, step, request.threads, [&](Index offset, Index size) {
        const auto block = [&](const KernelForm<T>& form, Rows<T> rows) {
          return kernel_block(form.summed, rows.slice(first, count),
                              rows.slice(first + offset, size), exactly(on_one_thread(request)),
                              offset == 0 ? Pairs::Upper : Pairs::All);
        };
        parts[offset / step] =
            add_block(block(form_x, x), block(form_y, y), first + offset, offset == 0);
      });
      for (const Part& part : parts) {
        row_sums_.middleRows(first, count) += part.row_sums;
        for (std::size_t t = 0; t < products_.size(); ++t) products_[t] += 2 * part.products[t];
      }
    }
  }

  /// <HKH, HLH>, <HKH, HKH> and <HLH, HLH>, over n^2, where H centres. They are exact if these rows
  /// are all n, and without bias if they are at least 4 of them, drawn without replacement.
  /// With Bias::Removed, the same holds of their unbiased counterparts.
  Terms inner_products(Index n) const {
    return {inner_product(products_[0], 0, 1, n), inner_product(products_[1], 0, 0, n),
            inner_product(products_[2], 1, 1, n)};
  }

  /// Bounds on the rounding of each, where these rows are all. Centring cannot enlarge the entries'
  /// errors, so Cauchy-Schwarz bounds their effect. The sums themselves then cancel, in double.
  Terms rounding() const {
    const Sizes k = sizes(0);
    const Sizes l = sizes(1);
    const double growth = rounding_growth(bias_, real(row_sums_.rows()));
    const auto bound = [growth](const Sizes& a, const Sizes& b) {
      return growth *
             (a.error * b.centred + b.error * a.centred + a.error * b.error +
              exact_tolerance<double> * a.complement * b.complement + min_magnitude<double>);
    };
    return {bound(k, l), bound(k, k), bound(l, l)};
  }

 private:
  struct Part {
    Matrix<double> row_sums;
    Terms products = {};
  };

  /// Root mean squares over the entries of one of the matrices.
  struct Sizes {
    double complement;
    double centred;
    double error;
  };

  Sizes sizes(Index side) const {
    const Index n = row_sums_.rows();
    const double entries = square(real(n));
    const double pairs = products_.data()[1 + side];
    const double of_d = std::sqrt(pairs / entries);
    const double of_k = std::sqrt(std::abs(1 + (pairs - 2 * row_sums_.col(side).sum()) / entries));
    const double centred = std::sqrt(std::abs(inner_product(pairs, side, side, n)));
    if (forms_[side]->is_complement)
      return {of_d, centred, exact_tolerance<T> * of_d + least_complement<T>};
    const double near_one = dependence_tuning::entry_roundings * std::numeric_limits<T>::epsilon();
    return {of_d, centred, exact_tolerance<T> * std::min(of_d, of_k) + near_one};
  }

  Part add_block(const Matrix<T>& k, const Matrix<T>& l, Index first_column, bool on_diagonal) {
    Part part{Matrix<double>::Zero(k.rows(), 2)};
    Matrix<double> buffer(k.rows(), 2);
    for (Index j = 0; j < k.cols(); ++j) {
      const Index count = on_diagonal ? j : k.rows();
      const auto d = buffer.col(0).head(count);
      const auto e = buffer.col(1).head(count);
      for (const Index side : {0, 1}) {
        const auto values = (side == 0 ? k : l).col(j).head(count).template cast<double>();
        if (forms_[side]->is_complement) {
          buffer.col(side).head(count) = values;
        } else {
          buffer.col(side).head(count) = 1 - values.array();
        }
      }
      part.row_sums.topRows(count) += buffer.topRows(count);
      row_sums_(first_column + j, 0) += d.sum();
      row_sums_(first_column + j, 1) += e.sum();
      part.products[0] += d.dot(e);
      part.products[1] += d.squaredNorm();
      part.products[2] += e.squaredNorm();
    }
    return part;
  }

  /// The inner product is a sum of D_ij E_kl over tuples with 2, 3 or 4 distinct indices. Each
  /// kind is scaled up by the chance that the sample holds a given tuple.
  double inner_product(double pairs, Index left, Index right, Index total) const {
    double triples = row_sums_.col(left).dot(row_sums_.col(right)) - pairs;
    double quadruples =
        row_sums_.col(left).sum() * row_sums_.col(right).sum() - 2 * pairs - 4 * triples;
    const double n = real(total);
    const double m = real(row_sums_.rows());
    if (bias_ == Bias::Removed) return unbiased_product(pairs, triples, quadruples, m);
    if (m < n) {
      const double two = n * (n - 1) / (m * (m - 1));
      const double three = two * (n - 2) / (m - 2);
      pairs *= two;
      triples *= three;
      quadruples *= three * (n - 3) / (m - 3);
    }
    return (pairs - 2 * (pairs + triples) / n + (2 * pairs + 4 * triples + quadruples) / (n * n)) /
           (n * n);
  }

  const KernelForm<T>* forms_[2];
  Bias bias_;
  Matrix<double> row_sums_;
  Terms products_ = {};
};

}  // namespace kernalg::detail

// kernalg behind a C interface, compiled as a user would: at plain -O2. Spectra is here too, since
// it runs on kernalg's exact product. Each call returns null, or the message of its exception.
#include <Spectra/SymEigsSolver.h>

#include <exception>
#include <kernalg/kernalg.hpp>
#include <string>

#include "problem.hpp"
#include "support/cases.hpp"
#include "support/timing.hpp"

namespace peers {
namespace {

using Output = Eigen::Map<Eigen::VectorXf>;
using Input = Eigen::Map<const Eigen::VectorXf>;

// Calls action(points, kernel). No exception may cross into Python.
template <class Action>
const char* guarded(const Problem* problem, const Action& action) {
  static thread_local std::string message;
  try {
    bench::with_kernel(problem->kernel, problem->bandwidth,
                       [&](const auto& kernel) { action(problem->points.matrix(), kernel); });
    return nullptr;
  } catch (const std::exception& error) {
    message = error.what();
    return message.c_str();
  }
}

// Spectra's operator concept, for x -> Kx.
struct ExactProduct {
  using Scalar = float;
  const Problem* problem;

  Eigen::Index rows() const { return problem->points.rows; }
  Eigen::Index cols() const { return rows(); }
  void perform_op(const float* x, float* y) const {
    bench::with_kernel(problem->kernel, problem->bandwidth, [&](const auto& kernel) {
      Output(y, rows()) = kernalg::multiply(problem->points.matrix(), kernel, Input(x, rows()), {},
                                            kernalg::Exact{})
                              .values;
    });
  }
};

}  // namespace

// Each row of x and of y is a vector.
PEERS_EXPORT const char* exact_products(const Problem* problem, const Table* x, float* y) {
  return guarded(problem, [&](const auto& points, const auto& kernel) {
    const Eigen::Map<const Eigen::MatrixXf> vectors(x->data, x->columns, x->rows);
    Eigen::Map<Eigen::MatrixXf>(y, x->columns, x->rows) =
        kernalg::multiply(points, kernel, vectors, {}, kernalg::Exact{}).values;
  });
}

PEERS_EXPORT const char* exact_densities(const Problem* problem, const Table* queries, float* out) {
  return guarded(problem, [&](const auto& points, const auto& kernel) {
    const auto kde = kernalg::make_kde(points, kernel, {}, kernalg::Exact{});
    Output(out, queries->rows) = kde.query(queries->matrix()).values;
  });
}

// K(queries, points) times the weights, which may be signed.
PEERS_EXPORT const char* weighted_sums(const Problem* problem, const Table* queries,
                                       const float* weights, float* out) {
  namespace detail = kernalg::detail;
  const auto rows = [](const Table& table) {
    return detail::Rows<float>{table.data, table.columns, table.rows};
  };
  return guarded(problem, [&](const auto& points, const auto& kernel) {
    const detail::TileKernel<float> tiles(kernel, points.cols());
    const kernalg::Matrix<double> column = Input(weights, points.rows()).cast<double>();
    Output(out, queries->rows) =
        detail::cross_sums(tiles, rows(*queries), rows(problem->points), column, {}).cast<float>();
  });
}

PEERS_EXPORT const char* densities(const Problem* problem, const Table* queries, double epsilon,
                                   float* out) {
  return guarded(problem, [&](const auto& points, const auto& kernel) {
    const auto kde = kernalg::make_kde(points, kernel, {.epsilon = epsilon},
                                       kernalg::Automatic{.expected_queries = queries->rows});
    Output(out, queries->rows) = kde.query(queries->matrix()).values;
  });
}

PEERS_EXPORT const char* query_seconds(const Problem* problem, const Table* queries, double epsilon,
                                       double* out) {
  return guarded(problem, [&](const auto& points, const auto& kernel) {
    const auto kde = kernalg::make_kde(points, kernel, {.epsilon = epsilon});
    *out = bench::best_seconds(2, [&] { kde.query(queries->matrix()); });
  });
}

PEERS_EXPORT const char* kernel_sum(const Problem* problem, double epsilon, std::uint64_t seed,
                                    double* out) {
  return guarded(problem, [&](const auto& points, const auto& kernel) {
    *out = kernalg::kernel_sum(points, kernel, {.epsilon = epsilon, .seed = seed}).value;
  });
}

PEERS_EXPORT const char* top_eigenvector(const Problem* problem, double epsilon, std::uint64_t seed,
                                         float* out) {
  return guarded(problem, [&](const auto& points, const auto& kernel) {
    Output(out, points.rows()) =
        kernalg::top_eigenpair(points, kernel, {.epsilon = epsilon, .seed = seed}).vector;
  });
}

// One Lanczos cycle of `basis` vectors from the flat start, with any residual accepted.
PEERS_EXPORT const char* spectra_eigenvector(const Problem* problem, std::int64_t basis,
                                             float* out) {
  return guarded(problem, [&](const auto& points, const auto&) {
    ExactProduct product{problem};
    Spectra::SymEigsSolver<ExactProduct> solver(product, 1, basis);
    const Eigen::VectorXf flat = Eigen::VectorXf::Ones(points.rows());
    solver.init(flat.data());
    if (solver.compute(Spectra::SortRule::LargestAlge, 1, 1e6F) < 1) {
      throw std::runtime_error("Spectra returned no vector");
    }
    Output(out, points.rows()) = solver.eigenvectors().col(0);
  });
}

}  // namespace peers

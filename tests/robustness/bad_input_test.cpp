#include <functional>
#include <kernalg/kernalg.hpp>
#include <vector>

#include "support/catch.hpp"
#include "support/data.hpp"

namespace bad_input_test {

using namespace kernalg;
using Eigen::MatrixXf;
using Eigen::VectorXd;

const Gaussian kernel{1};
const double nan = std::nan("");

template <class Call>
std::string refusal(const Call& call) {
  try {
    call();
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "accepted";
}

// Every call that takes points and options must refuse these with this in its message.
void check_all_refuse(const MatrixXf& x, const Options& o, const std::string& cause) {
  const KdeOptions kde{.epsilon = o.epsilon, .delta = o.delta, .threads = o.threads};
  const MatrixXf good =
      data::normal(std::max<Index>(x.rows(), 1), std::max<Index>(x.cols(), 1), 2).cast<float>();
  const VectorXd v = VectorXd::Ones(x.rows());
  const std::vector<std::function<void()>> calls{
      [&] { kernel_sum(x, kernel, o); },
      [&] { kernel_sum(x, kernel, v, o); },
      [&] { kernel_sum(good, x, kernel, o); },
      [&] { top_eigenpair(x, kernel, o); },
      [&] { top_eigenpairs(x, kernel, 1, o); },
      [&] { kernel_pca(x, kernel, 1, o); },
      [&] { multiply(x, kernel, v, o); },
      [&] { multiply(good, x, kernel, v, o); },
      [&] { make_kde(x, kernel, v, kde); },
      [&] { alignment(x, kernel, good, kernel, o); },
      [&] { hsic(x, kernel, good, kernel, o); },
      [&] { centred_alignment(x, kernel, good, kernel, o); },
      [&] { mmd_squared(x, good, kernel, o); },
  };
  for (std::size_t call = 0; call < calls.size(); ++call) {
    CAPTURE(call);
    CHECK_THAT(refusal(calls[call]), Contains(cause));
  }
}

TEST_CASE("NaN and infinity are named by row and column") {
  MatrixXf x = data::normal(50, 3, 1).cast<float>();
  x(37, 2) = std::nanf("");
  check_all_refuse(x, {}, "at row 37, column 2 is NaN, but must be finite");
  x(37, 2) = -HUGE_VALF;
  check_all_refuse(x, {}, "at row 37, column 2 is -inf");
  CHECK_THAT(refusal([&] { make_kde(MatrixXf(x.topRows(9)), kernel).query(x); }),
             Contains("queries at row 37, column 2"));
}

TEST_CASE("Empty points and options out of range are refused") {
  check_all_refuse(MatrixXf(0, 3), {}, "is 0, but must be at least 1");
  check_all_refuse(MatrixXf(5, 0), {}, "is 0, but must be at least 1");
  const MatrixXf x = data::normal(50, 3, 1).cast<float>();
  for (const double bad : {0.0, 1.0, -0.1, nan}) {
    check_all_refuse(x, {.epsilon = bad}, "epsilon is");
    check_all_refuse(x, {.delta = bad}, "delta is");
  }
  check_all_refuse(x, {.epsilon = 1e-7}, "epsilon is 1e-07, but must be at least 1e-05 for float");
  check_all_refuse(x, {.threads = -1}, "threads is -1");
  for (const double bad : {0.0, 2.0, nan}) {
    CHECK_THAT(refusal([&] { make_kde(x, kernel, {.min_density = bad}); }),
               Contains("min_density is"));
  }
}

TEST_CASE("Kernels refuse parameters out of range") {
  for (const double bad : {0.0, -1.0, nan, HUGE_VAL}) {
    CHECK_THAT(refusal([&] { return Laplacian{bad}; }), Contains("bandwidth is"));
    CHECK_THAT(refusal([&] { return RationalQuadratic{1, bad}; }), Contains("beta is"));
    CHECK_THAT(refusal([&] { return Gaussian::from_gamma(bad); }), Contains("gamma is"));
  }
  const MatrixXf x = MatrixXf::Constant(2, 1, 1e30F);
  CHECK_THAT(refusal([&] { kernel_sum(x, Gaussian{1e-50}); }), Contains("for float points"));
  CHECK_THAT(refusal([&] { kernel_sum(x, Gaussian{1e-20}); }), Contains("in magnitude"));
}

TEST_CASE("Mismatched sizes and bad weights are refused") {
  const MatrixXf x = data::normal(50, 3, 1).cast<float>();
  VectorXd v = VectorXd::Ones(49);
  CHECK_THAT(refusal([&] { multiply(x, kernel, v); }),
             Contains("length of v is 49, but must be 50"));
  CHECK_THAT(refusal([&] { make_kde(x, kernel).query(MatrixXf(x.leftCols(2))); }),
             Contains("columns of queries is 2, but must be 3"));
  v.setZero(50);
  CHECK_THAT(refusal([&] { make_kde(x, kernel, v); }), Contains("sum of weights is 0"));
  v(4) = -1;
  CHECK_THAT(refusal([&] { kernel_sum(x, kernel, v); }), Contains("row 4, column 0 is -1"));
  v(4) = nan;
  CHECK_THAT(refusal([&] { multiply(x, kernel, v); }), Contains("v at row 4, column 0 is NaN"));
}

TEST_CASE("A kernel that is not nice is refused") {
  const MatrixXf x = data::normal(50, 3, 1).cast<float>();
  CHECK_THAT(refusal([&] { kernel_sum(x, [](double r) { return std::cos(r); }); }),
             Contains("in [0, 1]"));
  CHECK_THAT(refusal([&] { kernel_sum(x, [](const auto&, const auto&) { return 0.5; }); }),
             Contains("k(x, x) is 0.5"));
}

TEST_CASE("A method's bad setting is refused even by a call too small to build a model") {
  const MatrixXf x = data::normal(5, 9, 1).cast<float>();
  const auto by = [&](const auto& method) {
    return refusal([&] { kernel_sum(x, kernel, {}, method); });
  };
  CHECK_THAT(by(Automatic{.expected_queries = -1}), Contains("expected_queries is -1"));
  CHECK_THAT(refusal([&] { make_kde(x, kernel, {}, Automatic{.expected_queries = -1}); }),
             Contains("expected_queries is -1"));
  CHECK_THAT(by(Hashing{.max_slowdown = 0}), Contains("max_slowdown is 0"));
  CHECK_THAT(by(FastGauss{}), Contains("at most 8"));
}

// A user's model whose products are one fixed matrix.
struct FixedProducts {
  Matrix<double> products;

  Densities query(const PointsView<float>& queries, const Request& /*request*/) const {
    return {VectorXd::Ones(queries.rows())};
  }
  FixedProducts reweighted(const Vector<double>& /*weights*/) const { return *this; }
  std::optional<Matrix<double>> multiply(const PointsView<float>* /*queries*/,
                                         const Matrix<double>& /*vectors*/,
                                         const Request& /*request*/) const {
    return products;
  }
  FixedProducts build(const PointsView<float>& /*points*/, const Vector<double>& /*weights*/,
                      const Gaussian& /*kernel*/, const Request& /*request*/) const {
    return *this;
  }
};

TEST_CASE("A model's faulty products do not pass for a result") {
  const MatrixXf x = data::normal(5, 2, 1).cast<float>();
  const auto given = [&](Index rows, Index columns, double value) {
    const FixedProducts model{Matrix<double>::Constant(rows, columns, value)};
    return refusal([&] { multiply(x, kernel, VectorXd(VectorXd::Ones(5)), {}, model); });
  };
  CHECK(given(5, 1, 1) == "accepted");
  CHECK_THAT(given(6, 1, 1), Contains("rows from the KDE model is 6"));
  CHECK_THAT(given(5, 2, 1), Contains("products from the KDE model is 2"));
  CHECK_THAT(given(5, 1, nan), Contains("product 0 is NaN"));
}

TEST_CASE("An index over the memory limit is refused, and the default does without") {
  const MatrixXf x = data::normal(30'000, 3, 1).cast<float>();
  CHECK_THAT(refusal([&] { make_kde(x, kernel, {.memory_limit = 1000}, NearField{}); }),
             Contains("memory_limit is 1000 bytes"));
  CHECK(make_kde(x, kernel, {.memory_limit = 1000}).query(MatrixXf(x.topRows(3))).method ==
        "exact");
}

TEST_CASE("No call that estimates a sum ignores a request for the paper's estimators") {
  const Eigen::MatrixXd x = data::normal(50, 2, 1);
  const Gaussian k{1};
  const Options proved{.sum_estimator = SumEstimator::Entries};
  const auto refusal = Contains("sum_estimator");
  CHECK_THROWS_WITH(kernel_sum(x, k, Eigen::VectorXd::Ones(50), proved), refusal);
  CHECK_THROWS_WITH(kernel_sum(x, x, k, proved), refusal);
  CHECK_THROWS_WITH(mmd_squared(x, x, k, proved), refusal);
  CHECK_THROWS_WITH(hsic(x, k, x, k, proved), refusal);
  CHECK_THROWS_WITH(centred_alignment(x, k, x, k, proved), refusal);
  CHECK_THROWS_WITH(density_bandwidth(x, k, 0.5, proved), refusal);
}

}  // namespace bad_input_test

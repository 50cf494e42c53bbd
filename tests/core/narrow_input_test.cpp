#include <atomic>
#include <kernalg/kernalg.hpp>

#include "support/catch.hpp"
#include "support/data.hpp"

namespace narrow_input_test {

using namespace kernalg;

TEMPLATE_TEST_CASE("Half-precision and 8-bit points give what their floats do", "", Eigen::half,
                   Eigen::bfloat16, std::uint8_t, std::int8_t) {
  const Eigen::MatrixX<TestType> narrow =
      (100 * data::uniform(300, 5, 1)).cast<float>().cast<TestType>();
  const Eigen::MatrixXf wide = narrow.template cast<float>();
  const Gaussian kernel{30};
  CHECK(kernel_sum(narrow, kernel).value == kernel_sum(wide, kernel).value);
  CHECK(make_kde(narrow, kernel).query(wide).values == make_kde(wide, kernel).query(narrow).values);
}

TEST_CASE("A sum reads only its sample of narrow points, and refuses one that is not finite") {
  constexpr Index n = 20'000'000;
  std::atomic<Index> reads = 0;
  const auto points = Eigen::MatrixX<std::uint8_t>::NullaryExpr(n, 4, [&](Index i, Index k) {
    ++reads;
    return static_cast<std::uint8_t>(i * (2 * k + 1));
  });
  CHECK(kernel_sum(points, Gaussian{200}, {.epsilon = 0.2}).status == Status::Complete);
  CHECK(reads < n / 10);
  const Eigen::MatrixX<Eigen::half> huge = Eigen::MatrixXf::Constant(3, 2, 1e6).cast<Eigen::half>();
  CHECK_THROWS_WITH(kernel_sum(huge, Gaussian{1}), Contains("must be finite"));
}

}  // namespace narrow_input_test

// Two significance tests, and statistics for small effects, on generated data.
// Fails if they miss what the data was built to show.
#include <iostream>
#include <kernalg/kernalg.hpp>
#include <random>

namespace {

Eigen::MatrixXf noise(Eigen::Index count, std::mt19937& random) {
  std::normal_distribution<float> normal;
  return Eigen::MatrixXf::NullaryExpr(count, 4, [&] { return normal(random); });
}

bool samples_differ(std::mt19937& random) {
  const Eigen::MatrixXf x = noise(5'000, random);
  const Eigen::MatrixXf y = noise(3'000, random).array() + 0.1F;
  const kernalg::Gaussian kernel{2};

  const auto test = kernalg::mmd_test(x, y, kernel);  // .statistic .pvalue
  const auto size = kernalg::unbiased_mmd_squared(x, y, kernel, {.epsilon = 0.1, .relative = true});

  std::cout << "two samples: p = " << test.pvalue << ", squared MMD " << size.value << '\n';
  return test.pvalue < 0.01 && size.lower > 0;
}

bool variables_depend(std::mt19937& random) {
  // Only the spread of y depends on x, so the two are uncorrelated.
  const Eigen::MatrixXf x = noise(4'000, random);
  const Eigen::MatrixXf y = noise(4'000, random).cwiseProduct(x);
  const kernalg::Gaussian kernel_x{2};
  const kernalg::Gaussian kernel_y{2};

  const auto test = kernalg::hsic_test(x, kernel_x, y, kernel_y, {.permutations = 9999});
  const auto linear =
      kernalg::unbiased_centred_alignment(x, kernalg::Linear{}, y, kernalg::Linear{});

  std::cout << "dependence: p = " << test.pvalue << ", linear CKA " << linear.value << '\n';
  return test.pvalue < 0.01 && linear.upper < 0.02;
}

}  // namespace

int main() {
  std::mt19937 random(1);
  return samples_differ(random) && variables_depend(random) ? 0 : 1;
}

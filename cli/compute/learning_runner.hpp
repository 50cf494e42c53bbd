// Runs regress and embed, which are always in double, and writes the result.
#pragma once

#include <optional>
#include <string>

#include "compute/tally.hpp"

namespace cli {

class LearningRunner : KernelTally {
 public:
  LearningRunner(const Job& job, ResultWriter& writer, Console& console)
      : KernelTally(job, writer, console, false, 0) {}

  /// Returns why the result falls short of its promise, if it does.
  std::optional<std::string> run() {
    arguments_.command == Command::embed ? embed() : regress();
    return finish(arguments_.kernel_x.bandwidth);
  }

 private:
  using Model = kernalg::KernelRidge<kernalg::Matrix<double>>;

  /// What did not converge is still the best that there is, and its status says so.
  void absorb_best(const kernalg::Report& part) {
    part.status == kernalg::Status::NotConverged ? absorb(part) : absorb_whole(part);
  }

  void embed() {
    const kernalg::Embedding found = kernalg::spectral_embedding(
        lazy_points<double>(job_.x), kernel_, arguments_.components.value_or(2), arguments_.alpha,
        options_, method_);
    absorb_best(found);
    if (found.piece_count > 1) {
      console_.note(
          "the points fall into " + counted(found.piece_count, "disconnected piece") +
          ", and a coordinate of value 1 only tells those apart; try a wider --bandwidth");
    }
    at_points<double>(found.coordinates).write_matrix(array("coordinates"));
    add_list("values", found.values);
    add_list("residuals", found.residuals);
    summary_.add("pieces", found.piece_count);
    summary_.add("iterations", found.iterations);
  }

  void regress() {
    const RegressionChoices& choices = arguments_.regression;
    const Model model = kernalg::kernel_ridge(lazy_points<double>(job_.x), kernel_, given_weights(),
                                              choices.ridge, options_, method_);
    absorb_best(model.solution());
    if (job_.queries) {
      for_each_batch([&](const Table& queries) { predict(model, queries); });
    } else {
      predict(model, job_.x.table);
    }
    summary_.add("ridge", choices.ridge);
    add_list("residuals", model.solution().residuals);
    summary_.add("iterations", model.solution().iterations);
    if (!choices.likelihood) return;
    const kernalg::Estimate likelihood = model.log_marginal_likelihood();
    absorb(likelihood);
    summary_.add("log_likelihood", likelihood.value);
    summary_.add("lower", likelihood.lower);
    summary_.add("upper", likelihood.upper);
  }

  void predict(const Model& model, const Table& rows) {
    const Coordinates queries{rows, job_.x.axes};
    kernalg::Columns<double> means = model.predict(lazy_points<double>(queries));
    absorb_best(means);
    if (arguments_.regression.variance) {
      const kernalg::Values<double> variances = model.variance(lazy_points<double>(queries));
      absorb_best(variances);
      kernalg::detail::append_columns(means.values, kernalg::Matrix<double>(variances.values));
    }
    write_values<double>(rows, means.values);
  }
};

}  // namespace cli

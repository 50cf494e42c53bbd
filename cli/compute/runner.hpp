// Runs the commands on one kernel matrix in one scalar type, and writes the result.
#pragma once

#include <concepts>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>

#include "compute/aligned_rows.hpp"
#include "compute/tally.hpp"

namespace cli {

template <kernalg::Real T>
class Runner : KernelTally {
 public:
  Runner(const Job& job, ResultWriter& writer, Console& console, std::uint64_t spent = 0)
      : KernelTally(job, writer, console, std::same_as<T, float>, spent) {}

  /// Returns why the result falls short of its promise, if it does.
  std::optional<std::string> run() {
    compute();
    return finish(arguments_.kernel_x.bandwidth);
  }

 private:
  void compute() {
    switch (arguments_.command) {
      case Command::sum:
        return write_estimate(sum());
      case Command::eigen:
        return arguments_.components ? eigenpairs() : eigen();
      case Command::kde:
        return kde();
      case Command::multiply:
        return multiply();
      case Command::pca:
        return pca();
      default:
        throw std::logic_error("this command has a runner of its own");
    }
  }

  kernalg::Estimate sum() const {
    if (!job_.weights) return kernalg::kernel_sum(points(), kernel_, options_, method_);
    return kernalg::kernel_sum(points(), kernel_, given_weights(), options_, method_);
  }

  void eigen() {
    options_.certify = arguments_.certify;
    const kernalg::Eigenpair<T> top = kernalg::top_eigenpair(points(), kernel_, options_, method_);
    absorb(top);
    if (ArrayWriter* array = writer_.begin_array("vector", ArrayRole::extra)) {
      at_points<T>(top.vector).write_vector(*array);
    }
    summary_.add("value", top.value);
    summary_.add("lower", top.lower);
    summary_.add("upper", top.upper);
    summary_.add("iterations", top.iterations);
  }

  void eigenpairs() {
    const kernalg::Eigenpairs<T> pairs =
        kernalg::top_eigenpairs(points(), kernel_, *arguments_.components, options_, method_);
    absorb(pairs);
    if (ArrayWriter* array = writer_.begin_array("vectors", ArrayRole::extra)) {
      at_points<T>(pairs.vectors).write_matrix(*array);
    }
    add_eigenvalues(pairs);
  }

  void multiply() {
    options_.one_sided = arguments_.one_sided;
    if (!job_.weights) console_.note("without --vector the vector is all ones: these are row sums");
    const kernalg::Matrix<double> vectors = given_weights();
    const auto write = [&](const Table& rows, const kernalg::Columns<T>& product) {
      absorb_whole(product);
      write_values<T>(rows, product.values);
    };
    if (!job_.queries) {
      return write(job_.x.table, kernalg::multiply(points(), kernel_, vectors, options_, method_));
    }
    double batch = 0;
    for_each_batch([&](const Table& queries) {
      ++batch;
      options_.delta = arguments_.delta / (batch * (batch + 1));  // These add up to delta.
      const Coordinates at{queries, job_.x.axes};
      write(queries,
            kernalg::multiply(lazy_points<T>(at), points(), kernel_, vectors, options_, method_));
    });
  }

  void kde() {
    const kernalg::KernelDensity<T> model = make_model<T>();
    if (job_.queries) {
      return for_each_batch([&](const Table& queries) {
        AlignedRows<T>(queries, 1)
            .place(queries, densities(model, queries))
            .write_vector(array("values"));
      });
    }
    AlignedRows<T> rows(job_.x.table, 1);
    if (arguments_.leave_one_out) {
      const kernalg::Values<T> others = model.leave_one_out();
      absorb_whole(others);
      rows.place(job_.x.table, others.values);
    } else {
      rows.place(job_.x.table, densities(model, job_.x.table));
    }
    // A point of weight 0 is no part of the model, so there is nothing of it to leave out.
    const auto answer_by = [&](const auto& kde) {
      return [&](const Table& some) { rows.place(some, densities(kde, some)); };
    };
    if constexpr (std::same_as<T, double>) {
      answer_weightless(answer_by(model));
    } else if (!attempt(answer_by(model), job_.weightless)) {
      answer_weightless(answer_by(make_model<double>()));  // They had no say in the precision.
    }
    rows.write_vector(array("values"));
  }

  template <kernalg::Real Scalar>
  kernalg::KernelDensity<Scalar> make_model() {
    auto options = make_options<kernalg::KdeOptions>(arguments_, console_, stage_);
    options.min_density = arguments_.min_density;
    return kernalg::make_kde(lazy_points<Scalar>(job_.x), kernel_, given_weights(), options,
                             method_for_queries());
  }

  template <kernalg::Real Scalar>
  kernalg::Vector<double> densities(const kernalg::KernelDensity<Scalar>& model,
                                    const Table& rows) {
    if (rows.rows == 0) return {};
    const Coordinates queries{rows, job_.x.axes};
    const auto at = lazy_points<Scalar>(queries);
    const auto result = arguments_.log_density ? model.log_density(at) : model.query(at);
    absorb_whole(result);
    // Scaling an axis stretches the unit of volume that a probability density is measured in.
    const double shift = arguments_.log_density ? queries.log_unit_volume() : 0;
    return result.values.template cast<double>().array() - shift;
  }

  void pca() {
    const int components = arguments_.components.value_or(2);
    const kernalg::KernelPca<T> model =
        kernalg::kernel_pca(points(), kernel_, components, options_, method_);
    const kernalg::Eigenpairs<T>& pairs = model.eigenpairs();
    absorb(pairs);
    if (job_.queries) {
      for_each_batch([&](const Table& queries) {
        const Coordinates at{queries, job_.x.axes};
        const auto scores = model.transform(lazy_points<T>(at));
        absorb_whole(scores);
        AlignedRows<T>(queries, components)
            .place(queries, scores.values)
            .write_matrix(array("scores"));
      });
    } else {
      at_points<T>(kernalg::Matrix<T>(model.scores())).write_matrix(array("scores"));
    }
    add_eigenvalues(pairs);
  }

  void add_eigenvalues(const kernalg::Eigenpairs<T>& pairs) {
    add_list("values", pairs.values);
    add_list("residuals", pairs.residuals);
    summary_.add("rounding", pairs.rounding);
    summary_.add("iterations", pairs.iterations);
  }

  auto points() const { return lazy_points<T>(job_.x); }
};

}  // namespace cli

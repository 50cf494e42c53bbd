#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "kernalg/kde/exact.hpp"

namespace kernalg::detail {

template <class Model>
concept Reweightable = requires(const Model& model, const Vector<double>& weights) {
  { model.reweighted(weights) } -> std::same_as<Model>;
};

template <class Model>
concept LeavesOneOut = requires(const Model& model, const Request& request) {
  { model.leave_one_out(request) } -> std::same_as<Densities>;
};

/// Any model of the Kde concept behind one type. An optional member that the model lacks answers
/// with nothing. Copies share the model.
template <Real T>
class AnyKde {
 public:
  /// `size` is the number of points that the model was built on.
  template <Kde<T> Model>
  AnyKde(Model model, Index size)
      : model_(std::make_shared<const Holder<Model>>(std::move(model))), size_(size) {}

  Densities query(const PointsView<T>& queries, const Request& request) const {
    return checked(model_->query(queries, request), queries.rows());
  }

  std::optional<Densities> leave_one_out(const Request& request) const {
    std::optional<Densities> answer = model_->leave_one_out(request);
    return answer ? checked(std::move(*answer), size_) : answer;
  }

  std::optional<AnyKde> reweighted(const Vector<double>& weights) const {
    return model_->reweighted(weights);
  }

  std::optional<Matrix<double>> multiply(const PointsView<T>* queries,
                                         const Matrix<double>& vectors,
                                         const Request& request) const {
    return model_->multiply(queries, vectors, request);
  }

  std::optional<WeightedRows<T>> lend_points() const { return model_->lend_points(); }

 private:
  struct Interface {
    virtual ~Interface() = default;
    virtual Densities query(const PointsView<T>&, const Request&) const = 0;
    virtual std::optional<Densities> leave_one_out(const Request&) const = 0;
    virtual std::optional<AnyKde> reweighted(const Vector<double>&) const = 0;
    virtual std::optional<Matrix<double>> multiply(const PointsView<T>*, const Matrix<double>&,
                                                   const Request&) const = 0;
    virtual std::optional<WeightedRows<T>> lend_points() const = 0;
  };

  template <Kde<T> Model>
  struct Holder final : Interface {
    explicit Holder(Model held) : model(std::move(held)) {}

    Densities query(const PointsView<T>& queries, const Request& request) const override {
      return model.query(queries, request);
    }
    std::optional<Densities> leave_one_out(const Request& request) const override {
      if constexpr (LeavesOneOut<Model>) return model.leave_one_out(request);
      return std::nullopt;
    }
    std::optional<AnyKde> reweighted(const Vector<double>& weights) const override {
      if constexpr (Reweightable<Model>) return AnyKde(model.reweighted(weights), weights.size());
      return std::nullopt;
    }
    std::optional<Matrix<double>> multiply(const PointsView<T>* queries,
                                           const Matrix<double>& vectors,
                                           const Request& request) const override {
      if constexpr (requires { model.multiply(queries, vectors, request); }) {
        return model.multiply(queries, vectors, request);
      }
      return std::nullopt;
    }
    std::optional<WeightedRows<T>> lend_points() const override {
      if constexpr (requires { model.lend_points(); }) return model.lend_points();
      return std::nullopt;
    }

    Model model;
  };

  /// A fault in a user's model must not pass for a result.
  static Densities checked(Densities answer, Index queries) {
    check_size("the number of densities from the KDE model", answer.values.size(), queries,
               "the number of queries");
    for (Index i = 0; i < queries; ++i) {
      if (!std::isfinite(answer.values(i))) {
        refuse(words({"the KDE model's density ", text(i)}), text(answer.values(i)), "finite");
      }
    }
    return answer;
  }

  std::shared_ptr<const Interface> model_;
  Index size_;
};

}  // namespace kernalg::detail

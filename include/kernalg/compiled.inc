// What kernalg::compiled holds. Each public call is a thin template that ends in one of these
// functions of the scalar type alone, so a file that sees them declared `extern` compiles none of
// the engine. The library's own sources, in compiled/, define the same lists. A user's kernel or
// method is still compiled where it is used, and runs on the engine that is here.
// Part of kernalg.hpp.

namespace kernalg::detail {

template <class Choice>
requires is_alternative<Choice, AnyKernel>
struct CompiledAs<Choice> : std::type_identity<AnyKernel> {
};
template <class Choice>
requires is_alternative<Choice, AnyMethod>
struct CompiledAs<Choice> : std::type_identity<AnyMethod> {
};

}  // namespace kernalg::detail

// `declare` is `extern template` or `template`.
#define KERNALG_COMPILED_CALLS(declare, T)                                                         \
  declare Values<T> KernelDensity<T>::leave_one_out() const;                                       \
  declare Values<T> KernelDensity<T>::plain_densities(const detail::Input<T>&) const;              \
  declare Values<T> KernelDensity<T>::normalised_logs(const detail::Input<T>&) const;              \
  namespace detail {                                                                               \
  declare Routines<T> routines_for(InstructionSet);                                                \
  declare Factor<T> make_chosen_factor(const AnyKernel&, Index, InstructionSet);                   \
  declare Problem<T> bind_built_in(const VettedKernel<T>&, const AnyMethod&);                      \
  declare TermRoutines<T> term_for<T, Term::SquaredDifference>(InstructionSet);                    \
  declare TermRoutines<T> term_for<T, Term::AbsoluteDifference>(InstructionSet);                   \
  declare TermRoutines<T> term_for<T, Term::Product>(InstructionSet);                              \
  declare TermRoutines<T> term_for<T, Term::Maximum>(InstructionSet);                              \
  declare Profile<T> profile_for<T, Metric::Euclidean, formula::Distance>(InstructionSet);         \
  declare Profile<T> profile_for<T, Metric::Manhattan, formula::Distance>(InstructionSet);         \
  declare bool Factor<T>::use_traits<false>();                                                     \
  declare bool Factor<T>::use_traits<true>();                                                      \
  declare void check_first_row(const Input<T>&, const TileKernel<T>&);                             \
  declare Request checked_request<T>(const Options&, Index, Index, Monitor&);                      \
  declare Request checked_request<T>(const KdeOptions&, Index, Index, Monitor&);                   \
  declare Input<T> joined(const Input<T>&, const Input<T>&);                                       \
  declare Matrix<double> cross_sums(const TileKernel<T>&, Rows<T>, Rows<T>, const Matrix<double>&, \
                                    const Request&, Pairs);                                        \
  declare Matrix<double> off_diagonal_sums(const TileKernel<T>&, Rows<T>, const Matrix<double>&,   \
                                           const Request&);                                        \
  declare Matrix<T> kernel_block(const TileKernel<T>&, Rows<T>, Rows<T>, const Request&, Pairs);   \
  declare KernelDensity<T> make_kde(Call<T>&, Vector<double>, const KdeOptions&);                  \
  declare AnyKde<T> build_fast_sums(const TileKernel<T>&, Rows<T>, const Vector<double>*,          \
                                    const Request&, bool);                                         \
  declare Estimate kernel_sum(Call<T>&, const Vector<double>*, SumEstimator);                      \
  declare Estimate cross_sum(Call<T>&, const Input<T>&);                                           \
  declare Values<T> multiply(Call<T>&, const Input<T>*, const Matrix<double>&, bool);              \
  declare Columns<T> multiply(Call<T>&, const Input<T>*, const Matrix<double>&, bool);             \
  declare Eigenpair<T> top_eigenpair(Call<T>&, PowerSchedule, bool);                               \
  declare Spectrum<T> leading_spectrum(Call<T>&, Index, bool);                                     \
  declare struct WeightedPoints<T>;                                                                \
  declare double median_bandwidth(const WeightedPoints<T>&, Metric, std::uint64_t);                \
  declare double scott_bandwidth(const WeightedPoints<T>&);                                        \
  declare double silverman_bandwidth(const WeightedPoints<T>&);                                    \
  declare double sheather_jones_bandwidth(const WeightedPoints<T>&);                               \
  declare Matrix<double> covariance(const Input<T>&, const Vector<double>&);                       \
  declare BandwidthEstimate reach_density(const ProblemAt<T>&, const WeightedPoints<T>&, double,   \
                                          double, const Options&);                                 \
  declare Matrix<double> pca_coordinates(const Spectrum<T>&, Span, Rows<T>, Rows<T>,               \
                                         const Request&);                                          \
  declare Estimate alignment(PairedCall<T>&, const Problem<T>&, const Input<T>&, SumEstimator);    \
  declare Estimate dependence(PairedCall<T>&, Dependence, bool);                                   \
  declare Estimate mmd_squared(Call<T>&, const Input<T>&, Bias, bool);                             \
  declare Epanechnikov linear_stand_in(const Input<T>&, std::string_view);                         \
  declare Significance test_two_samples(Call<T>&, const Input<T>&, const TestOptions&);            \
  declare Significance test_independence(PairedCall<T>&, const TestOptions&);                      \
  }

#define KERNALG_COMPILED_DENSITIES(declare, T)                                                     \
  declare Values<T> ProbabilityDensity<T>::densities(const detail::Input<T>&, bool) const;         \
  declare Values<T> ProbabilityDensity<T>::log_leave_one_out() const;                              \
  declare Values<T> ProbabilityDensity<T>::on_grid(const std::vector<GridAxis>&) const;            \
  declare Columns<T> ProbabilityDensity<T>::gradients(const detail::Input<T>&) const;              \
  declare Modes<T> ProbabilityDensity<T>::modes() const;                                           \
  declare Matrix<T> ProbabilityDensity<T>::draw(Index, std::uint64_t) const;                       \
  declare Values<T> ProbabilityDensity<T>::regression(const Matrix<double>&,                       \
                                                      const detail::Input<T>&) const;              \
  namespace detail {                                                                               \
  declare ProbabilityDensity<T> make_density(const Input<T>&, DensityRecipe<double>,               \
                                             const Vector<double>&, const Space&,                  \
                                             const KdeOptions&);                                   \
  declare BandwidthEstimate maximise_likelihood(const RecipeAt<double>&, const WeightedPoints<T>&, \
                                                const Space&, const Options&);                     \
  }

// Solves and embeddings are in double, whatever the points.
#define KERNALG_COMPILED_LEARNING(declare, T)                                                 \
  namespace detail {                                                                          \
  declare Embedding spectral_embedding(Call<T>&, Index, double, SelfLoops);                   \
  declare RidgeFit<T> solve_ridge(Call<T>&, const Matrix<double>&, const Vector<double>&);    \
  declare Columns<T> posterior_means(const RidgeFit<T>&, const Input<T>&, const Options&);    \
  declare Values<T> posterior_variances(const RidgeFit<T>&, const Input<T>&, const Options&); \
  declare Estimate log_likelihood(const RidgeFit<T>&, const Matrix<double>&, Index,           \
                                  const Options&);                                            \
  }

namespace kernalg {

KERNALG_COMPILED_CALLS(extern template, float)
KERNALG_COMPILED_CALLS(extern template, double)
KERNALG_COMPILED_DENSITIES(extern template, float)
KERNALG_COMPILED_DENSITIES(extern template, double)
KERNALG_COMPILED_LEARNING(extern template, double)
extern template Estimate detail::alignment(detail::PairedCall<float>&,
                                           const detail::Problem<double>&,
                                           const detail::Input<double>&, SumEstimator);

}  // namespace kernalg

#include "pipeline/abel/solvers/solver.hpp"
#include "pipeline/base/names.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/profiles.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

/// How RowNoise tells the noise. All but the last have an even shape and its size in `scale`.
enum class Told : std::uint8_t { scale, nothing, uneven_variances };

/// A solver in float32, with one noisy frame of a flame that leaves wide margins.
class SolverBench {
 public:
  static constexpr std::size_t rows = 12;
  static constexpr std::size_t nodes = 49;

  SolverBench(const InversionSettings& settings, Told told)
      : settings_(settings),
        told_(told),
        solver_(kind_of(settings.regularization)
                    .make(SolverContext<float>{mesh_, settings_, {true, true}, rows, 1, parts_})) {}

  /// Solves for `factor` times the frame, and returns k.
  Values solve(double factor, std::optional<float> spoilt = {}) {
    std::mt19937 random(1);
    const double size = std::pow(0.02 * factor, 2);
    const bool uneven = told_ == Told::uneven_variances;
    for (std::size_t row = 0; row < rows; ++row) {
      const double width = 0.2 + 0.01 * static_cast<double>(row);
      double mean = 0;
      for (std::size_t i = 0; i < nodes; ++i) {
        const double clean = std::exp(-std::pow(mesh_[i] / width, 2));
        const double shape = uneven ? 0.1 + 3 * clean : 1;
        q_[row][i] = static_cast<float>(
            factor * (clean + 0.02 * std::sqrt(shape) * std::normal_distribution()(random)));
        variance_[row][i] = static_cast<float>(uneven ? size * shape : 1);
        mean += variance_[row][i] / static_cast<double>(nodes);
      }
      noise_[row] = {variance_[row], zeros_[0], mean, 0, uneven ? 1 : size, ones_[0]};
      if (told_ == Told::nothing) noise_[row].scale.reset();
    }
    if (spoilt) q_[5][7] = *spoilt;
    const FlushDenormals flush;
    solver_->solve(frame(), solution(), Team(nullptr));
    return flat(k_);
  }

  Values uncertainty() {
    const FlushDenormals flush;
    solver_->uncertainty(frame(), solution(), out_.rows(), Team(nullptr));
    return flat(out_);
  }

  /// For `of` times the frame that was solved, plus a ripple of this height.
  Values solve_alike(float of, float ripple) {
    RowBuffer<float> other(rows, nodes);
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t i = 0; i < nodes; ++i)
        other[row][i] = of * q_[row][i] + ripple * std::cos(0.3F * static_cast<float>(i + row));
    }
    const FlushDenormals flush;
    solver_->solve_alike({rows, other.rows(), nullptr, opaque_.data()}, out_.rows(), Team(nullptr));
    return flat(out_);
  }

 private:
  Projections<float> frame() { return {rows, q_.rows(), noise_.data(), opaque_.data()}; }
  Solution<float> solution() { return {k_.rows(), fits_.data()}; }
  static Values flat(const RowBuffer<float>& image) {
    Values all;
    for (std::size_t row = 0; row < rows; ++row)
      all.insert(all.end(), image[row], image[row] + nodes);
    return all;
  }

  Mesh mesh_{evenly(nodes)};
  InversionSettings settings_;
  Told told_;
  Precomputed parts_;
  std::unique_ptr<Solver<float>> solver_;
  RowBuffer<float> q_{rows, nodes};
  RowBuffer<float> variance_{rows, nodes};
  RowBuffer<float> zeros_{1, nodes};
  RowBuffer<float> ones_{1, nodes, 1};
  RowBuffer<float> k_{rows, nodes};
  RowBuffer<float> out_{rows, nodes};
  std::array<RowNoise<float>, rows> noise_;
  std::array<std::size_t, rows> opaque_{};
  std::array<Fit, rows> fits_;
};

std::vector<InversionSettings> every_solver() {
  std::vector<InversionSettings> all{{Method::spline},
                                     {Method::spline, {}, Regularization::field},
                                     {Method::spline, {}, Regularization::adaptive}};
  for (const AlphaRule rule : {AlphaRule::automatic, AlphaRule::discrepancy, AlphaRule::fixed}) {
    all.push_back({Method::refined, {}, Regularization::tikhonov, rule, 1e-3});
    all.push_back({Method::spline, {}, Regularization::smooth, rule, 100});
  }
  return all;
}

Values times(double factor, const Values& values) {
  return mapped(values, [factor](double value) { return factor * value; });
}

}  // namespace

TEST_CASE("every solver is equivariant in the sign and scale of q") {
  InversionSettings settings = GENERATE(from_range(every_solver()));
  settings.non_negative = GENERATE(false, true);
  const Told told = GENERATE(Told::scale, Told::nothing, Told::uneven_variances);
  if (told == Told::nothing && (settings.regularization != Regularization::smooth ||
                                settings.alpha_rule != AlphaRule::automatic))
    return;
  SolverBench bench(settings, told);
  const Values k = bench.solve(1);
  const Values bars = bench.uncertainty();
  const Values alike = bench.solve_alike(1, 0.1F);
  // A power of two changes no digit of q. Any other factor rounds it anew. A solver amplifies that,
  // most of all one whose iterations end short of the minimum.
  const bool iterates = settings.regularization == Regularization::adaptive ||
                        (couples_rows(settings) && settings.non_negative);
  const double rounding = iterates ? 3e-2 : 1e-3;
  for (const auto& [factor, tolerance] : std::vector<std::pair<double, double>>{
           {-1, 0}, {0x1p-40, 1e-5}, {-0x1p40, 1e-5}, {-1e-12, rounding}, {1e12, rounding}}) {
    const double f = settings.non_negative ? std::abs(factor) : factor;
    CAPTURE(name(settings.regularization), static_cast<int>(settings.alpha_rule),
            settings.non_negative, static_cast<int>(told), f);
    CHECK(relative_difference(bench.solve(f), times(f, k)) <= tolerance);
    CHECK(relative_difference(bench.uncertainty(), times(std::abs(f), bars)) <= tolerance);
    CHECK(relative_difference(bench.solve_alike(1, static_cast<float>(f) * 0.1F),
                              times(f, alike)) <= tolerance);
  }
}

TEST_CASE("every solver smooths other projections just as it did the last") {
  const InversionSettings settings = GENERATE(from_range(every_solver()));
  CAPTURE(name(settings.regularization), static_cast<int>(settings.alpha_rule));
  SolverBench bench(settings, Told::scale);
  const Values k = bench.solve(1);
  // Under `adaptive`, k has had fewer steps towards the same minimum.
  const double tolerance = settings.regularization == Regularization::adaptive ? 3e-2 : 1e-4;
  CHECK(relative_difference(bench.solve_alike(-3, 0), times(-3, k)) < tolerance);
  // A smoothing that was chosen anew would not be linear.
  Values sum = bench.solve_alike(0, 0.1F);
  std::ranges::transform(sum, k, sum.begin(), std::plus());
  CHECK(relative_difference(bench.solve_alike(1, 0.1F), sum) < tolerance);
}

TEST_CASE("a whole-frame solver gives no number for a frame that has a NaN, and recovers") {
  const Regularization regularization = GENERATE(Regularization::field, Regularization::adaptive);
  const bool non_negative = GENERATE(false, true);
  const Told told = GENERATE(Told::scale, Told::uneven_variances);
  CAPTURE(name(regularization), non_negative, static_cast<int>(told));
  SolverBench bench(
      {.method = Method::spline, .regularization = regularization, .non_negative = non_negative},
      told);
  const Values k = bench.solve(1);
  const Values bars = bench.uncertainty();
  CHECK(std::ranges::all_of(bench.solve(1, std::numeric_limits<float>::quiet_NaN()),
                            [](double value) { return std::isnan(value); }));
  bench.uncertainty();
  CHECK(max_difference(bench.solve(1), k) == 0);
  CHECK(max_difference(bench.uncertainty(), bars) == 0);
}

TEST_CASE("every solver gives 0 for a frame of zeros with no noise") {
  const InversionSettings settings = GENERATE(from_range(every_solver()));
  CAPTURE(name(settings.regularization), static_cast<int>(settings.alpha_rule));
  SolverBench bench(settings, Told::scale);
  const Values k = bench.solve(0);
  CHECK(max_difference(k, Values(k.size())) == 0);
  CHECK(max_difference(bench.uncertainty(), Values(k.size())) < 1e-25);
}

#include "pipeline/abel/field/refiner.hpp"

#include <random>

#include "pipeline/abel/field/band_loop.hpp"

namespace abeld {
namespace {

using std::size_t;

// The numbers of rounds and steps trade a frame's time against how near the minimum it gets.

/// Each round learns the edges from the last estimate, and so sharpens them.
constexpr int edge_rounds = 3;
/// A second round corrects for the averaging in RayWeights::weigh. With edges, theirs do that.
constexpr int weighted_rounds = 2;
constexpr int spring_rounds = 12;
constexpr int steps_a_round = 26;
/// A round with springs starts near its minimum, and one for another frame far from it.
constexpr int steps_with_springs = steps_a_round / 2;
constexpr int steps_for_another_frame = 3 * steps_a_round / 2;

/// A round ends early once the error left adds less than this to J for each coefficient that passes
/// the filter. The noise adds about 1, so that error is a hundredth of the noise in k.
constexpr double tolerance_a_coefficient = 1e-4;

/// The most that a round's move is stretched by, where the true weights ask for a longer one.
constexpr double longest_move = 2;

/// The springs' stiffness over that of the misfit in the middle of the band. Stiffer ones need
/// fewer rounds, and more steps in each.
constexpr float spring_stiffness = 10;

/// By how much `relax` weakens the penalty. ErrorBars' factor for the bias goes with this number.
constexpr float edge_weakening = 16;

}  // namespace

Refiner::Refiner(const RadialModes& modes, FieldFilter& filter, const Grid& grid, Options options,
                 size_t most_rows, size_t workers)
    : modes_(modes),
      filter_(filter),
      grid_(grid),
      objective_(modes, filter, grid, most_rows, options.follows_edges || options.non_negative) {
  residual_ = direction_ = product_ = start_ = first_residual_ = FloatRows(most_rows, modes.count);
  if (options.follows_edges) edges_.emplace(grid, most_rows, modes.nodes, workers);
  if (options.non_negative) springs_.emplace(grid, most_rows, modes.nodes);
  if (edges_ || springs_) k_ = GridImage(most_rows, modes.nodes);
}

Convergence Refiner::iterate(Rows<float> x, int steps, Team team) {
  const auto hessian = [&](Rows<const float> in, Rows<float> out) {
    objective_.multiply(in, out, team);
  };
  return conjugate_gradients({filter_.band(), std::cref(hessian), objective_.preconditioner()},
                             {steps, tolerance_a_coefficient * filter_.passed().coefficients}, x,
                             residual_.rows(), {direction_.rows(), product_.rows()});
}

Convergence Refiner::minimise(const FrameData& data, Rows<float> x, int steps, Team team) {
  const Band band = filter_.band();
  const Rows<float> r = residual_.rows();
  objective_.residual(data, x, r, team);
  if (objective_.terms().weights == nullptr) return iterate(x, steps, team);

  // The iterations see averaged weights, and could overshoot. So go only as far along their move as
  // is best under the true ones, which the slopes of J at its two ends tell.
  const Rows<float> start = start_.rows();
  const Rows<float> first = first_residual_.rows();
  over(band, [=](size_t f, size_t j) { start[f][j] = x[f][j], first[f][j] = r[f][j]; });
  const Convergence ending = iterate(x, steps, team);
  objective_.residual(data, x, r, team);
  const double before =
      over(band, [=](size_t f, size_t j) { return (x[f][j] - start[f][j]) * first[f][j]; });
  const double after =
      over(band, [=](size_t f, size_t j) { return (x[f][j] - start[f][j]) * r[f][j]; });
  const auto length = static_cast<float>(
      before > 0 && before > after ? std::min(before / (before - after), longest_move) : 0);
  over(band, [=](size_t f, size_t j) { x[f][j] = start[f][j] + length * (x[f][j] - start[f][j]); });
  return ending;
}

std::optional<Convergence> Refiner::constrain(const FrameData& frame, Objective::Terms terms,
                                              Rows<float> x, Team team) {
  const size_t mode = filter_.band().modes / 2;
  grid_.synthesise(x, k_.rows(), team);
  springs_->attach(k_.rows(), spring_stiffness * modes_.gain[mode] *
                                  filter_.precision()[filter_.band().frequencies / 2][mode]);
  if (!springs_->hold_any()) return std::nullopt;
  terms.springs = &*springs_;
  for (int round = 1;; ++round) {
    objective_.set(terms);
    const Convergence ending = minimise(frame, x, steps_with_springs, team);
    if (round == spring_rounds) return ending;
    grid_.synthesise(x, k_.rows(), team);
    springs_->shift_load(k_.rows());
  }
}

Convergence Refiner::refine(const FrameData& frame, RayWeights* weights, Rows<float> x, Team team) {
  Convergence ending;
  Objective::Terms terms{.weights = weights};
  // Weights come first: the filter's estimate holds the noise of bad rays, which must not be taken
  // for edges. Nor must the smear of rays that climb.
  if (weights != nullptr || filter_.climb() != nullptr) {
    objective_.set(terms);
    for (int round = 0; round < (edges_ || weights == nullptr ? 1 : weighted_rounds); ++round)
      ending = minimise(frame, x, steps_a_round, team);
  }
  if (edges_) {
    terms.edges = &*edges_;
    const double detail =
        filter_.passed().coefficients / static_cast<double>(filter_.rows() * modes_.count);
    for (int round = 0; round < edge_rounds; ++round) {
      grid_.synthesise(x, k_.rows(), team);
      edges_->learn(k_, detail, team);
      objective_.set(terms);
      ending = minimise(frame, x, steps_a_round, team);
    }
  }
  if (springs_) {
    ending = constrain(frame, terms, x, team).value_or(ending);
    objective_.set(terms);
  }
  return ending;
}

Convergence Refiner::refine_alike(const FrameData& other, Rows<float> x, Team team) {
  minimise(other, x, steps_for_another_frame, team);
  return minimise(other, x, steps_for_another_frame, team);
}

Convergence Refiner::respond_to_noise(std::uint32_t seed, Rows<float> x, Team team) {
  std::mt19937 bits(seed);
  objective_.noise_residual([&bits] { return (bits() & 1U) != 0 ? 1.0F : -1.0F; }, residual_.rows(),
                            team);
  over(filter_.band(), [x](size_t f, size_t j) { x[f][j] = 0; });
  return iterate(x, steps_a_round, team);
}

Convergence Refiner::relax(const FrameData& frame, Rows<float> x, Team team) {
  const Objective::Terms settled = objective_.terms();
  objective_.set(
      {.weights = settled.weights, .edges = settled.edges, .edge_factor = 1 / edge_weakening});
  const Convergence ending = minimise(frame, x, steps_a_round, team);
  objective_.set(settled);
  return ending;
}

}  // namespace abeld

#include "pipeline/abel/field/refiner.hpp"

#include <cmath>
#include <numbers>
#include <random>

#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr int rounds = 3;  ///< Of learning the edges.
constexpr int steps_a_round = 26;

/// Calls each(f, j) for every coefficient of the band, and returns the sum of what it gives.
double over(Band band, const auto& each) {
  return vectorized([band, each] {
    double total = 0;
    for (size_t f = 0; f < band.frequencies; ++f) {
      float sum = 0;
#pragma omp simd reduction(+ : sum)
      for (size_t j = 0; j < band.modes; ++j) {
        if constexpr (std::is_void_v<decltype(each(f, j))>) {
          each(f, j);
        } else {
          sum += each(f, j);
        }
      }
      total += sum;
    }
    return total;
  });
}

}  // namespace

Refiner::Refiner(const RadialModes& modes, FieldFilter& filter, Grid& grid, Options options,
                 size_t most_rows, size_t workers)
    : modes_(modes), filter_(filter), grid_(grid), options_(options) {
  data_precision_ = prior_precision_ = preconditioner_ = residual_ = direction_ = pushed_ =
      weighed_ = start_ = first_residual_ = FloatRows(most_rows, modes.count);
  if (options.follows_edges) edges_.emplace(grid, most_rows, modes.nodes, workers);
  if (options.follows_edges || options.non_negative)
    on_grid_ = forces_ = FloatRows(most_rows + 1, modes.nodes);
  if (options.non_negative) multipliers_ = held_ = FloatRows(most_rows, modes.nodes);
}

// Beside the penalty on edges, a little of the filter's prior stays, for what the grid cannot see.
// Weights cannot be combined with the noise's spectrum, so with them the fit takes the noise as
// white, and the prior alone allows for its colour.
void Refiner::prepare() {
  const bool is_profile = filter_.rows() == 1;
  const float prior = !knows_edges_ ? 1.0F : is_profile ? 0.1F : 0.005F;
  const float* const vertical = filter_.vertical_precision();
  const float* const radial = filter_.radial_precision();
  over(
      filter_.band(),
      [data = data_precision_.rows(), precision = prior_precision_.rows(),
       inverse = preconditioner_.rows(), prior, signal = filter_.signal(), vertical, radial,
       weighted = weights_ != nullptr, stripes = is_profile ? 0 : 1 - 2 * vertical[0] / vertical[1],
       white = vertical[is_profile ? 0 : 1] * radial[0],
       weight = weights_ != nullptr ? weights_->mean() : 1.0F, gain = modes_.gain.data(),
       springs = stiffness_ * held_share_](size_t f, size_t j) {
        const float own = vertical[f] * radial[j];
        data[f][j] = weighted ? white : own;
        const float share = std::max(prior, weighted && f == 0 ? stripes : 0);
        precision[f][j] = data[f][j] * (share / (signal[f][j] + 1e-8F));
        inverse[f][j] = weight * data[f][j] + precision[f][j] + springs / gain[j];
      });
  const float per_frequency = std::numbers::pi_v<float> / static_cast<float>(filter_.rows());
  for (size_t f = 0; f < filter_.band().frequencies; ++f) {
    for (size_t j = 0; j < filter_.band().modes; ++j) {
      const float bends =
          knows_edges_ ? edges_->typical(modes_.frequency[j], per_frequency * static_cast<float>(f))
                       : 0;
      preconditioner_[f][j] = 1 / (preconditioner_[f][j] + bends / modes_.gain[j]);
    }
  }
}

void Refiner::penalise(Rows<const float> x, Rows<float> out, Team team) {
  const bool uses_grid = knows_edges_ || stiffness_ > 0;
  if (uses_grid) {
    grid_.synthesise(x, on_grid(), team);
    if (knows_edges_) edges_->push(on_grid(), forces_.rows(), team);
    if (stiffness_ > 0) {
      over({grid_.rows(), grid_.columns()},
           [forces = forces_.rows(), k = on_grid(), held = held_.rows(), areas = grid_.areas(),
            stiffness = stiffness_, adds = knows_edges_](size_t row, size_t i) {
             forces[row][i] =
                 (adds ? forces[row][i] : 0) + stiffness * areas[i] * held[row][i] * k[row][i];
           });
    }
    grid_.analyse(forces_.rows(), out, team);
  }
  over(filter_.band(), [x, out, uses_grid, prior = prior_precision_.rows()](size_t f, size_t j) {
    out[f][j] = (uses_grid ? out[f][j] : 0) + prior[f][j] * x[f][j];
  });
}

void Refiner::iterate(Rows<float> x, int steps, Team team) {
  const Band band = filter_.band();
  const Rows<float> r = residual_.rows();
  const Rows<float> d = direction_.rows();
  const Rows<float> pushed = pushed_.rows();
  const Rows<float> weighed = weighed_.rows();
  const Rows<float> data = data_precision_.rows();
  const Rows<float> inverse = preconditioner_.rows();
  over(band, [d](size_t f, size_t j) { d[f][j] = 0; });
  double now = over(band, [=](size_t f, size_t j) { return inverse[f][j] * r[f][j] * r[f][j]; });
  double before = 1;
  // `now` is about what the remaining error adds to chi squared.
  for (int step = 0; step < steps && now > 1e-4 * filter_.passed().coefficients; ++step) {
    over(band, [=, turn = static_cast<float>(step > 0 ? now / before : 0)](size_t f, size_t j) {
      d[f][j] = inverse[f][j] * r[f][j] + turn * d[f][j];
      weighed[f][j] = d[f][j];
    });
    penalise(d, pushed, team);
    if (weights_ != nullptr) weights_->weigh(weighed, team);
    const double curvature = over(band, [=](size_t f, size_t j) {
      pushed[f][j] += data[f][j] * weighed[f][j];
      return d[f][j] * pushed[f][j];
    });
    if (!(curvature > 0 && std::isfinite(curvature))) return;
    before = now;
    now = over(band, [=, length = static_cast<float>(now / curvature)](size_t f, size_t j) {
      x[f][j] += length * d[f][j];
      r[f][j] -= length * pushed[f][j];
      return inverse[f][j] * r[f][j] * r[f][j];
    });
  }
}

void Refiner::find_residual(Rows<const float> q, Rows<const float> y, Rows<const float> x,
                            Rows<float> r, Team team) {
  if (weights_ != nullptr) {
    weights_->misfit(filter_, q, x, r, team);
  } else {
    over(filter_.band(), [=](size_t f, size_t j) { r[f][j] = y[f][j] - x[f][j]; });
  }
  penalise(x, pushed_.rows(), team);
  const bool lifts = stiffness_ > 0;
  if (lifts) {
    over({grid_.rows(), grid_.columns()},
         [forces = forces_.rows(), multipliers = multipliers_.rows(), held = held_.rows(),
          areas = grid_.areas()](size_t row, size_t i) {
           forces[row][i] = areas[i] * held[row][i] * multipliers[row][i];
         });
    grid_.analyse(forces_.rows(), weighed_.rows(), team);
  }
  over(filter_.band(), [r, lifts, data = data_precision_.rows(), pushed = pushed_.rows(),
                        lift = weighed_.rows()](size_t f, size_t j) {
    r[f][j] = data[f][j] * r[f][j] - pushed[f][j] + (lifts ? lift[f][j] : 0);
  });
}

void Refiner::solve(Rows<const float> q, Rows<const float> y, Rows<float> x, int steps, Team team) {
  const Band band = filter_.band();
  const Rows<float> r = residual_.rows();
  find_residual(q, y, x, r, team);
  if (weights_ == nullptr) return iterate(x, steps, team);

  // The iterations see averaged weights, and could overshoot. So go only as far along their move as
  // is best under the true ones.
  const Rows<float> start = start_.rows();
  const Rows<float> first = first_residual_.rows();
  over(band, [=](size_t f, size_t j) { start[f][j] = x[f][j], first[f][j] = r[f][j]; });
  iterate(x, steps, team);
  find_residual(q, y, x, r, team);
  const double before =
      over(band, [=](size_t f, size_t j) { return (x[f][j] - start[f][j]) * first[f][j]; });
  const double after =
      over(band, [=](size_t f, size_t j) { return (x[f][j] - start[f][j]) * r[f][j]; });
  const auto length = static_cast<float>(
      before > 0 && before > after ? std::min(before / (before - after), 2.0) : 0);
  over(band, [=](size_t f, size_t j) { x[f][j] = start[f][j] + length * (x[f][j] - start[f][j]); });
}

// The method of multipliers: springs hold k up where it would be negative, and each round adds the
// force that they needed to a standing one, until they need none.
void Refiner::constrain(Rows<const float> q, Rows<float> x, Team team) {
  const size_t middle = filter_.band().modes / 2;
  stiffness_ = 10 * modes_.gain[middle] * filter_.radial_precision()[middle] *
               filter_.vertical_precision()[filter_.band().frequencies / 2];
  const Band points{grid_.rows(), grid_.columns()};
  for (int round = 0; round < 12; ++round) {
    grid_.synthesise(x, on_grid(), team);
    const double count =
        over(points, [first = round == 0, k = on_grid(), multipliers = multipliers_.rows(),
                      held = held_.rows(), stiffness = stiffness_](size_t row, size_t i) {
          const float force = first ? 0 : multipliers[row][i] - stiffness * k[row][i];
          multipliers[row][i] = force > 0 ? force : 0;
          return held[row][i] = multipliers[row][i] > stiffness * k[row][i] ? 1.0F : 0.0F;
        });
    if (round == 0 && count == 0) break;
    held_share_ =
        static_cast<float>(0.3 * count / static_cast<double>(grid_.rows() * grid_.columns()));
    prepare();
    solve(q, filter_.coefficients(), x, steps_a_round / 2, team);
  }
  stiffness_ = 0;
  prepare();
}

void Refiner::refine(Rows<const float> q, RayWeights* weights, Rows<float> x, Team team) {
  weights_ = weights;
  const double detail =
      filter_.passed().coefficients / static_cast<double>(filter_.rows() * modes_.count);
  // The filter's estimate holds the noise of bad rays, which must not be taken for edges.
  knows_edges_ = false;
  if (weights != nullptr) {
    prepare();
    for (int round = 0; round < (edges_ ? 1 : 2); ++round)
      solve(q, filter_.coefficients(), x, steps_a_round, team);
  }
  for (int round = 0; edges_ && round < rounds; ++round) {
    grid_.synthesise(x, on_grid(), team);
    edges_->learn(on_grid(), detail, team);
    knows_edges_ = true;
    prepare();
    solve(q, filter_.coefficients(), x, steps_a_round, team);
  }
  if (options_.non_negative) constrain(q, x, team);
}

void Refiner::refine_alike(Rows<const float> q, Rows<const float> y, Rows<float> x, Team team) {
  for (int round = 0; round < 2; ++round) solve(q, y, x, 3 * steps_a_round / 2, team);
}

void Refiner::respond_to_noise(std::uint32_t seed, Rows<float> x, Team team) {
  std::mt19937 bits(seed);
  const auto draw = [&bits] { return (bits() & 1U) != 0 ? 1.0F : -1.0F; };
  const Band band = filter_.band();
  if (weights_ != nullptr) weights_->weigh_noise(draw, residual_.rows(), team);
  for (size_t f = 0; f < band.frequencies; ++f) {
    for (size_t j = 0; j < band.modes; ++j) {
      const float deviation =
          1 / std::sqrt(filter_.vertical_precision()[f] * filter_.radial_precision()[j]);
      residual_[f][j] =
          data_precision_[f][j] * deviation * (weights_ != nullptr ? residual_[f][j] : draw());
      x[f][j] = 0;
    }
  }
  iterate(x, steps_a_round, team);
}

void Refiner::relax(Rows<const float> q, Rows<float> x, Team team) {
  constexpr float weakening = 16;
  edges_->scale(1 / weakening);
  prepare();
  solve(q, filter_.coefficients(), x, steps_a_round, team);
  edges_->scale(weakening);
  prepare();
}

}  // namespace abeld

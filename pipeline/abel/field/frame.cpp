#include "pipeline/abel/field/frame.hpp"

#include <cmath>
#include <utility>

#include "pipeline/abel/field/band_loop.hpp"
#include "pipeline/abel/field/uneven_noise.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The most that goes without weights. They cost many times the filter alone, and gain nothing over
/// it until the noise is far from even. With edges the fit iterates anyway, and an unweighted noisy
/// ray would pass for an edge.
constexpr Unevenness borne_by_filter{.cost = 2, .bad_share = 0.01};
constexpr Unevenness borne_by_edges{.cost = 1.05, .bad_share = 0.002};
/// With weights the misfit takes the noise as white. Where its slow waves have this many times the
/// density of the fast ones, the spectrum matters more. The weights then only calm the worst rays.
constexpr double coarse_noise = 4;

}  // namespace

FieldInversion::FieldInversion(const RadialModes& modes, const HeightModel* heights,
                               Refiner::Options options, size_t most_rows, size_t workers)
    : modes_(modes),
      options_(options),
      filter_(modes, most_rows, heights),
      grid_(modes, most_rows),
      weights_(modes, most_rows),
      refiner_(modes, filter_, grid_, options, most_rows, workers),
      error_bars_(modes, filter_, grid_, refiner_, most_rows),
      scratch_(most_rows, modes.nodes),
      node_variance_(padded(modes.nodes)),
      x_(most_rows, modes.count) {}

void FieldInversion::lay_out_grid() {
  if (!std::exchange(has_grid_, true)) grid_.lay_out(filter_);
}

void FieldInversion::fit_filter(const FieldFrame& frame, Team team) {
  const Unevenness found = sample_variances(frame, modes_, node_variance_, scratch_);
  const NoiseSpectrum* const spectrum = frame.noise.spectrum;
  const bool is_coarse = spectrum != nullptr && spectrum->slow() > coarse_noise * spectrum->fast();
  const Unevenness borne = options_.follows_edges && !is_coarse ? borne_by_edges : borne_by_filter;
  const bool is_uneven = found.cost > borne.cost || found.bad_share > borne.bad_share;
  weighted_ = is_uneven && !is_coarse;
  if (is_uneven) {
    fit_with_weights(frame, modes_, node_variance_, filter_, weights_, scratch_, team);
  } else {
    filter_.fit(frame.q, frame.rows, {node_variance_.data(), frame.correlation, frame.noise}, team);
  }
  has_grid_ = false;
  filter_.apply(filter_.coefficients(), x_.rows());
}

void FieldInversion::estimate(const FieldFrame& frame, Rows<float> k, Team team) {
  fit_filter(frame, team);
  filter_.synthesise(x_.rows(), k, team);
}

double FieldInversion::climb_effect(const FieldFrame& frame, Team team) {
  if (filter_.climb() == nullptr) return 0;
  fit_filter(frame, team);
  const double squares =
      over(filter_.band(), [x = x_.rows(), y = refiner_.seen(x_.rows(), team)](size_t f, size_t j) {
        return (y[f][j] - x[f][j]) * (y[f][j] - x[f][j]);
      });
  return std::sqrt(squares / static_cast<double>(frame.rows * modes_.count));
}

void FieldInversion::project(Of which, Rows<float> q, Team team) {
  filter_.project(refiner_.seen((which == Of::frame ? x_ : scratch_.images[1]).rows(), team), q,
                  team);
}

Convergence FieldInversion::solve(const FieldFrame& frame, Rows<float> k, Team team) {
  fit_filter(frame, team);
  if (options_.follows_edges || options_.non_negative) lay_out_grid();
  const Convergence ending = refiner_.refine({frame.q, filter_.coefficients()},
                                             weighted_ ? &weights_ : nullptr, x_.rows(), team);
  filter_.synthesise(x_.rows(), k, team);
  return ending;
}

Convergence FieldInversion::solve_alike(Rows<const float> other, Rows<float> k, Team team) {
  const Rows<float> y = scratch_.images[0].rows();
  const Rows<float> x = scratch_.images[1].rows();
  filter_.analyse(other, y, team);
  filter_.apply(y, x);
  const Convergence ending = options_.follows_edges || weighted_ || filter_.climb() != nullptr
                                 ? refiner_.refine_alike({other, y}, x, team)
                                 : Convergence{};
  filter_.synthesise(x, k, team);
  return ending;
}

void FieldInversion::variance(const FieldFrame& frame, bool with_bias, Rows<float> out, Team team) {
  lay_out_grid();
  error_bars_.variance(frame, {x_.rows(), weighted_, options_.follows_edges}, with_bias, out,
                       scratch_, team);
}

void FieldInversion::integrate(const IntegratedModes& modes, size_t most_rows) {
  integral_bars_.emplace(modes, filter_, integral_grid_.emplace(modes, most_rows), refiner_,
                         most_rows);
}

void FieldInversion::integral_variance(const FieldFrame& frame, Rows<float> out, Team team) {
  integral_grid_->lay_out(filter_);
  integral_bars_->variance(frame, {x_.rows(), weighted_, options_.follows_edges}, true, out,
                           scratch_, team);
}

}  // namespace abeld

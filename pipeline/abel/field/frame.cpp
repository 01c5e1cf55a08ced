#include "pipeline/abel/field/frame.hpp"

#include <utility>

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

FieldInversion::FieldInversion(const RadialModes& modes, Refiner::Options options, size_t most_rows,
                               size_t workers)
    : modes_(modes),
      options_(options),
      filter_(modes, most_rows),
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

Convergence FieldInversion::solve(const FieldFrame& frame, Rows<float> k, Team team) {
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
  if (options_.follows_edges || options_.non_negative) lay_out_grid();
  filter_.apply(filter_.coefficients(), x_.rows());
  const Convergence ending = refiner_.refine({frame.q, filter_.coefficients()},
                                             weighted_ ? &weights_ : nullptr, x_.rows(), team);
  filter_.synthesise(x_.rows(), modes_.shapes, k, team);
  return ending;
}

Convergence FieldInversion::solve_alike(Rows<const float> other, Rows<float> k, Team team) {
  const Rows<float> y = scratch_.images[0].rows();
  const Rows<float> x = scratch_.images[1].rows();
  filter_.analyse(other, y, team);
  filter_.apply(y, x);
  const Convergence ending = options_.follows_edges || weighted_
                                 ? refiner_.refine_alike({other, y}, x, team)
                                 : Convergence{};
  filter_.synthesise(x, modes_.shapes, k, team);
  return ending;
}

void FieldInversion::variance(const FieldFrame& frame, bool with_bias, Rows<float> out, Team team) {
  lay_out_grid();
  error_bars_.variance(frame, {x_.rows(), weighted_, options_.follows_edges}, with_bias, out,
                       scratch_, team);
}

}  // namespace abeld

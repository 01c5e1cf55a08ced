#include "pipeline/abel/alpha_search.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "pipeline/abel/spectrum.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr double grid_step = std::numbers::ln10 / 2;
constexpr OperatorOptions dense{.try_compression = false};

/// Interpolation halfway between pixels leaves next to no noise in the roughest modes; taking that
/// at its word would give them all the weight.
constexpr double least_noise_share = 0.05;

/// A mode that is damped by this factor may be left out.
constexpr double cut_off = 1e4;

double lowest_alpha(const Spectrum& spectrum) {
  return spectrum.penalised > 0 ? 1e-4 / spectrum.lambda[0] : 1;
}

/// For alphas from too weak to touch any mode to strong enough to remove all, the share
/// w = alpha lambda / (1 + alpha lambda) of each mode that goes into the residual.
Eigen::ArrayXXd residual_shares(const Spectrum& spectrum) {
  const Vector& lambda = spectrum.lambda;
  const double range = spectrum.penalised > 0 ? lambda[0] / lambda[spectrum.penalised - 1] : 1;
  const auto count = static_cast<Index>(std::log(1e7 * std::min(range, 1e30)) / grid_step) + 2;
  Eigen::ArrayXXd shares(count, lambda.size());
  for (Index g = 0; g < count; ++g) {
    const double alpha = lowest_alpha(spectrum) * std::exp(grid_step * static_cast<double>(g));
    shares.row(g) = alpha * lambda.array() / (1 + alpha * lambda.array());
  }
  return shares;
}

Matrix grid_matrix(const Spectrum& spectrum, AlphaRule rule) {
  Eigen::ArrayXXd shares = residual_shares(spectrum);
  if (rule == AlphaRule::discrepancy) return shares.square();
  shares.rightCols(shares.cols() - spectrum.penalised).setZero();
  return shares;
}

}  // namespace

template <class T>
AlphaSearch<T>::AlphaSearch(const Mesh& mesh, const Spectrum& spectrum, AlphaRule rule,
                            bool with_variance)
    : kernels_(best_kernels<T>()),
      rule_(rule),
      nodes_(spectrum.synthesis.rows()),
      modes_(spectrum.lambda.size()),
      penalised_(spectrum.penalised),
      lambda_(padded(modes_) + max_lanes),
      correlation_(lambda_.size()),
      lowest_alpha_(lowest_alpha(spectrum)),
      analysis_(*dense_map(spectrum.analysis), dense),
      synthesis_(*dense_map(spectrum.synthesis), dense),
      grid_(*dense_map(grid_matrix(spectrum, rule)), dense),
      gauge_(mesh) {
  const Matrix& u = spectrum.analysis;
  const Vector correlation =
      u.leftCols(u.cols() - 1).cwiseProduct(u.rightCols(u.cols() - 1)).rowwise().sum();
  std::copy(correlation.begin(), correlation.end(), correlation_.begin());
  std::copy(spectrum.lambda.begin(), spectrum.lambda.end(), lambda_.begin());
  const Vector logs =
      -residual_shares(spectrum).leftCols(spectrum.penalised).max(1e-300).log().rowwise().sum();
  log_determinants_.assign(logs.begin(), logs.end());
  for (Index count = 32, before = 0; rule == AlphaRule::automatic && 3 * count < u.rows();
       before = std::exchange(count, 2 * count)) {
    const Index first = u.rows() - count;
    if (spectrum.lambda[first] < cut_off * spectrum.lambda[u.rows() - 4]) break;
    const Matrix shares = grid_matrix(spectrum, rule);
    Matrix grid(shares.rows(), count + 1);
    grid << shares.rightCols(count), shares.leftCols(first).rowwise().sum();
    shortcuts_.push_back({static_cast<size_t>(first), correlation.head(first).mean(),
                          Operator<T>(*dense_map(u.middleRows(first, count - before)), dense),
                          Operator<T>(*dense_map(spectrum.synthesis.rightCols(count)), dense),
                          Operator<double>(*dense_map(std::move(grid)), dense)});
  }
  if (!with_variance) return;
  std::vector<double> alphas(log_determinants_.size());
  for (size_t g = 0; g < alphas.size(); ++g) alphas[g] = grid_alpha(static_cast<double>(g));
  variances_.emplace(spectrum, alphas);
  to_nodes_.emplace(*dense_map(u.transpose()), dense);
}

template <class T>
typename AlphaSearch<T>::Workspace AlphaSearch<T>::make_workspace() const {
  return {AlignedVector<T>(std::max({analysis_.scratch_size(), synthesis_.scratch_size(),
                                     variances_ ? variances_->scratch_size() : 0})),
          RowBuffer<T>(tile_rows, nodes_ + max_lanes), AlignedVector<double>(grid_.scratch_size()),
          AlignedVector<double>(padded(nodes_)), std::vector<double>(log_determinants_.size())};
}

template <class T>
double AlphaSearch<T>::grid_alpha(double position) const {
  return lowest_alpha_ * std::exp(grid_step * position);
}

// Taking the penalty as a Gaussian prior, a mode has variance scale / w. Minus twice the log
// likelihood is then sum(power w) / scale - sum(log w) + count log(scale), and an unknown scale is
// set to the value that minimises it. The sum can have several minima, hence the whole grid.
template <class T>
Fit AlphaSearch<T>::by_likelihood(const T* modes, const RowNoise<T>& noise, Workspace& work) const {
  kernels_.mode_powers(modes, correlation_.data(), noise.mean_variance, 2 * noise.mean_covariance,
                       least_noise_share * noise.mean_variance, work.power.data(), modes_);
  grid_.apply(work.power.data(), work.grid_values.data(), work.grid_scratch.data());
  return most_likely(noise, work);
}

template <class T>
Fit AlphaSearch<T>::most_likely(const RowNoise<T>& noise, Workspace& work) const {
  auto& cost = work.grid_values;
  constexpr double tiny = 1e-200;  // For a profile of zeros.
  const auto count = static_cast<double>(std::max<size_t>(penalised_, 1));
  for (size_t g = 0; g < cost.size(); ++g) {
    cost[g] = log_determinants_[g] +
              (noise.scale ? cost[g] / (*noise.scale + tiny) : count * std::log(cost[g] + tiny));
  }

  const size_t best = std::min_element(cost.begin(), cost.end()) - cost.begin();
  auto position = static_cast<double>(best);
  double least = cost[best];
  double log_determinant = log_determinants_[best];
  if (best > 0 && best + 1 < cost.size()) {
    const double slope = (cost[best + 1] - cost[best - 1]) / 2;
    const double curvature = cost[best + 1] - 2 * cost[best] + cost[best - 1];
    const double shift = curvature > 0 ? -slope / curvature : 0;
    position += shift;
    least += slope * shift / 2;
    log_determinant += shift * (log_determinants_[best + 1] - log_determinants_[best - 1]) / 2;
  }
  const double scale =
      noise.scale ? *noise.scale : std::exp((least - log_determinant) / count) / count;
  return {grid_alpha(position), scale, false};
}

// [28]. In beta = 1 / alpha, the reciprocal of the residual is concave and nearly straight, so
// Newton's method converges from the side of too large an alpha without overshooting.
template <class T>
Fit AlphaSearch<T>::by_discrepancy(const T* modes, double residual_squared, Workspace& work) const {
  kernels_.mode_powers(modes, correlation_.data(), 1, 0, 0, work.power.data(), modes_);
  auto& residuals = work.grid_values;
  grid_.apply(work.power.data(), residuals.data(), work.grid_scratch.data());
  const size_t above =
      std::upper_bound(residuals.begin(), residuals.end(), residual_squared) - residuals.begin();
  const auto last = static_cast<double>(residuals.size() - 1);
  const double strongest = 1e12 * grid_alpha(last);
  const double weakest = 1e-12 * lowest_alpha_;

  double beta = 1 / (above < residuals.size() ? grid_alpha(static_cast<double>(above)) : strongest);
  for (int step = 0; step < 50; ++step) {
    const ResidualSums sums =
        kernels_.residual_sums(work.power.data(), lambda_.data(), beta, modes_);
    if (step == 0 && above == residuals.size() && !(sums.value > residual_squared)) {
      return {strongest, 0, true};
    }
    const double change = (std::sqrt(sums.value / residual_squared) - 1) * sums.value / sums.slope;
    beta += change;
    if (!(beta < 1 / weakest)) return {weakest, 0, false};
    if (change <= 1e-7 * beta) break;  // The error after a step is of the order of its square.
  }
  return {1 / beta, 0, false};
}

// The modes are orthonormal, so the power in the rest is what q has beyond those that are known.
template <class T>
bool AlphaSearch<T>::fits_within(const Shortcut& shortcut, const T* q, const T* modes,
                                 const RowNoise<T>& noise, Fit& fit, Workspace& work) const {
  const size_t count = modes_ - shortcut.first;
  const auto energy = [](const T* values, size_t n) {
    return vectorized([=] {
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (size_t i = 0; i < n; ++i) sum += static_cast<double>(values[i]) * values[i];
      return sum;
    });
  };
  const double whole = energy(q, modes_);
  const double rest = whole - energy(modes, count);
  if (!(rest > 300 * std::numeric_limits<T>::epsilon() * whole)) return false;
  const double least = least_noise_share * noise.mean_variance;
  const double level =
      rest / static_cast<double>(shortcut.first) /
      std::max(noise.mean_variance + 2 * noise.mean_covariance * shortcut.rest_correlation, least);

  kernels_.mode_powers(modes, &correlation_[shortcut.first], noise.mean_variance,
                       2 * noise.mean_covariance, least, work.power.data(), count);
  work.power[count] = level;
  shortcut.grid.apply(work.power.data(), work.grid_values.data(), work.grid_scratch.data());
  fit = most_likely(noise, work);
  if (!(fit.alpha * lambda_[shortcut.first] > cut_off)) return false;
  // Thin shells would show as more than noise in the rest.
  const double scale = noise.scale ? *noise.scale : gauge_.scale(q, noise, 0, work.power.data());
  return level < scale * (1 + 6 / std::sqrt(static_cast<double>(shortcut.first)));
}

template <class T>
bool AlphaSearch<T>::try_shortcuts(Rows<const T> q, Rows<T> k, size_t rows,
                                   const RowNoise<T>* noise, Fit* fits, Workspace& work) const {
  for (const Shortcut& shortcut : shortcuts_) {
    const Rows<T> modes{work.modes[0] + shortcut.first, work.modes.rows().stride};
    shortcut.analysis.apply(q, modes, rows, work.scratch.data());
    size_t row = 0;
    while (row < rows && fits_within(shortcut, q[row], modes[row], noise[row], fits[row], work))
      ++row;
    if (row < rows) continue;
    for (row = 0; row < rows; ++row)
      kernels_.damp_modes(modes[row], &lambda_[shortcut.first], fits[row].alpha,
                          modes_ - shortcut.first);
    shortcut.synthesis.apply(modes, k, rows, work.scratch.data());
    return true;
  }
  return false;
}

template <class T>
void AlphaSearch<T>::invert(Rows<const T> q, Rows<T> k, size_t rows, const RowNoise<T>* noise,
                            std::optional<double> delta, Fit* fits, Workspace& work) const {
  if (try_shortcuts(q, k, rows, noise, fits, work)) return;
  analysis_.apply(q, work.modes.rows(), rows, work.scratch.data());
  for (size_t row = 0; row < rows; ++row) {
    T* modes = work.modes[row];
    if (rule_ == AlphaRule::discrepancy) {
      const double scale = noise[row].scale.value_or(0);
      const double expected = static_cast<double>(modes_) * scale * noise[row].mean_variance;
      fits[row] = by_discrepancy(modes, delta ? 4 * *delta * *delta : expected, work);
      fits[row].noise_scale = scale;
    } else {
      fits[row] = by_likelihood(modes, noise[row], work);
    }
    kernels_.damp_modes(modes, lambda_.data(), fits[row].alpha, modes_);
  }
  synthesis_.apply(work.modes.rows(), k, rows, work.scratch.data());
}

template <class T>
void AlphaSearch<T>::invert_alike(Rows<const T> q, Rows<T> k, size_t rows, const Fit* fits,
                                  Workspace& work) const {
  analysis_.apply(q, work.modes.rows(), rows, work.scratch.data());
  for (size_t row = 0; row < rows; ++row)
    kernels_.damp_modes(work.modes[row], lambda_.data(), fits[row].alpha, modes_);
  synthesis_.apply(work.modes.rows(), k, rows, work.scratch.data());
}

// Noise moves k directly, and through alpha: dk = M dq + (dk / dlog alpha) sum(pull dmode), where
// the pulls come from differentiating the condition that the rule solves.
template <class T>
void AlphaSearch<T>::variance(const T* q, const RowNoise<T>& noise, const Fit& fit, T* out,
                              Workspace& work) const {
  if (variances_)
    variances_->apply(noise, std::log(fit.alpha / lowest_alpha_) / grid_step, out,
                      work.scratch.data());
  T* const drift = work.modes[0];
  T* const pulls = work.modes[1];
  T* const linked = work.modes[2];
  analysis_.apply(q, drift, work.scratch.data());
  double stiffness = 0;
  for (size_t i = 0; i < modes_; ++i) {
    const double mode = drift[i];
    const double gain = 1 / (1 + fit.alpha * lambda_[i]);
    const double w = i < penalised_ ? 1 - gain : 0;
    double pull = 0;
    if (rule_ == AlphaRule::discrepancy) {
      // Only pull / stiffness counts. In this unit, pull times variance stays within T's range.
      pull = w * w * mode / (noise.mean_variance > 0 ? noise.mean_variance : 1);
      stiffness += pull * gain * mode;
    } else {
      const double share = std::max(
          1 + 2 * noise.mean_covariance / noise.mean_variance * correlation_[i], least_noise_share);
      pull = 2 * w * gain * mode / (share * noise.mean_variance);
      stiffness += i < penalised_ ? gain * gain * fit.noise_scale : 0;  // Its expected value.
    }
    drift[i] = static_cast<T>(gain * w * mode);
    pulls[i] = static_cast<T>(pull);
  }
  if (fit.no_root || !(stiffness > 0) || !to_nodes_) return;

  // The noise is known node by node, so that is where the pulls meet it.
  to_nodes_->apply(pulls, pulls, work.scratch.data());
  double scatter = 0;
  for (size_t j = 0; j < nodes_; ++j) {
    linked[j] = noise.variance[j] * pulls[j] +
                (j > 0 ? noise.covariance[j - 1] * pulls[j - 1] : 0) +
                (j + 1 < nodes_ ? noise.covariance[j] * pulls[j + 1] : 0);
    scatter += static_cast<double>(linked[j]) * pulls[j];
  }
  analysis_.apply(linked, linked, work.scratch.data());
  kernels_.damp_modes(linked, lambda_.data(), fit.alpha, modes_);
  for (T* const modes : {drift, linked}) synthesis_.apply(modes, modes, work.scratch.data());
  // Where the rule hardly fixes alpha, first order would overstate the scatter without bound.
  stiffness = std::max(stiffness, std::sqrt(std::abs(scatter) * fit.noise_scale) / 2);
  for (size_t i = 0; i < nodes_; ++i) {
    const double share = drift[i] / stiffness;
    out[i] += static_cast<T>(share * (2 * linked[i] + share * scatter));
  }
}

template class AlphaSearch<float>;
template class AlphaSearch<double>;

}  // namespace abeld

#pragma once

// What `uncertainty.gain`, `.step` and `.extinction` do to the results, to first order. Each is one
// error that all frames share, so no average shrinks it. The three are taken as independent.

#include "pipeline/planes/plane.hpp"

namespace abeld {

/// The error that scales all of k.
double relative_error_of_k(const PipelineSettings& settings);

/// The soot fraction is k lambda / Ke.
double soot_per_k(const PipelineSettings& settings);

/// Whether the settings give k any such error.
bool has_systematic_k(const PipelineSettings& settings);

/// dT / d ln B, by Planck's law.
double kelvin_per_log_radiance(double wavelength_um, double kelvin);

/// The k that a method makes of q = 1 on every ray. Smoothing changes it only in the outermost
/// nodes.
struct OffsetResponse {
  OffsetResponse(const Mesh& mesh, Method method, OuterNode outer_node);

  std::vector<double> k;
};

/// Gives standard deviations at a node of a slab that has been solved.
class Budget {
 public:
  template <class T>
  explicit Budget(const PlaneContext<T>& context)
      : Budget(context.pipeline, context.mesh, context.precomputed) {}

  [[nodiscard]] bool touches_k() const { return touches_k_; }
  [[nodiscard]] bool touches_temperature() const { return gain_ > 0; }

  /// Whether the gain's error is in I0.
  template <class T>
  [[nodiscard]] bool is_offset(const Slab<T>& slab) const {
    return offset_ != nullptr && !slab.has_reference;
  }

  /// The step scales k. An I0 that is off by the gain adds the same amount to every ray's q.
  template <class T>
  [[nodiscard]] double of_k(const Slab<T>& slab, std::size_t row, std::size_t node) const {
    const double scaled = k_scale_ * slab.solution.k[row][node];
    const double offset = is_offset(slab) ? gain_ * offset_->k[node] : 0;
    return std::sqrt(scaled * scaled + offset * offset);
  }

  /// T comes from B = j / k, in which the step cancels, and j goes as exp(q / 2) / gain.
  template <class T>
  [[nodiscard]] double of_temperature(const Slab<T>& slab, std::size_t row,
                                      std::size_t node) const {
    const double per_gain =
        is_offset(slab) ? 0.5 + offset_->k[node] / slab.solution.k[row][node] : 1;
    return gain_ * std::abs(per_gain) *
           kelvin_per_log_radiance(wavelength_um_, slab.temperature[row][node]);
  }

  /// What `widen_bars_of_k` adds: that, and the error of a flame that moves.
  template <class T>
  [[nodiscard]] double added_to_k(const Slab<T>& slab, std::size_t row, std::size_t node) const {
    const double calibration = of_k(slab, row, node);
    return slab.errors.empty() ? calibration
                               : in_quadrature(calibration, slab.unsteady_k[row][node]);
  }

  template <class T>
  [[nodiscard]] bool widens_k(const Slab<T>& slab) const {
    return touches_k_ || !slab.errors.empty();
  }

  /// Adds to a slab's error bars, in quadrature, what the solver knows nothing of.
  template <class T>
  void widen_bars_of_k(const Slab<T>& slab, Rows<T> bars, Team team) const {
    if (!widens_k(slab)) return;
    team.for_each_row(slab.q.count, [&](std::size_t /*worker*/, std::size_t row) {
      for (std::size_t i = 0; i < nodes_; ++i)
        bars[row][i] = static_cast<T>(in_quadrature(bars[row][i], added_to_k(slab, row, i)));
    });
  }

  /// std::hypot is several times slower, and no error bar comes near a double's limits.
  static double in_quadrature(double a, double b) { return std::sqrt(a * a + b * b); }

 private:
  Budget(const PipelineSettings& settings, const Mesh& mesh, Precomputed& precomputed);

  std::size_t nodes_;
  bool touches_k_;
  double k_scale_;
  double gain_;
  double wavelength_um_;
  const OffsetResponse* offset_;  ///< Null unless the gain's error can reach q.
};

}  // namespace abeld

#pragma once

// The whole-frame inversion. It writes k as cosines along the height times radial modes
// (basis.hpp), and finds their coefficients in four steps:
//
//  1. uneven_noise.hpp decides whether the rays need weights of their own.
//  2. filter.hpp fits a prior to the frame by its likelihood (matern.hpp). That fixes the band of
//     coefficients worth keeping, and gives a first estimate.
//  3. objective.hpp says what is minimised. With no weights, edges or constraint, the first
//  estimate
//     is its minimum. Otherwise refiner.hpp goes on from there.
//  4. error_bars.hpp gives the variance, on request.
//
// Everything here is in units of the noise, so no constant depends on the unit of q. Nothing but
// the constraint k >= 0 may depend on its sign.
//
// Each tuned constant is named beside its use, with what it trades. Those that set the error and
// the error bars were chosen on random_family(TUNING_SEED) of tests/support/fields.py. After a
// change, `./dev figures` shows what it does to flames that it was not chosen on.

#include "pipeline/abel/field/error_bars.hpp"

namespace abeld {

/// k comes out in the unit of q, per mean step of the mesh. All rows are padded, and no output may
/// be an input too. After `solve`, the other calls speak of that frame.
class FieldInversion {
 public:
  /// The modes must outlive this, and so must the heights, which are null if rows stay apart.
  FieldInversion(const RadialModes& modes, const HeightModel* heights, Refiner::Options options,
                 std::size_t most_rows, std::size_t workers);
  FieldInversion(const FieldInversion&) = delete;
  FieldInversion& operator=(const FieldInversion&) = delete;

  Convergence solve(const FieldFrame& frame, Rows<float> k, Team team);
  /// The first step of `solve`, which is enough for `passed`.
  void fit_filter(const FieldFrame& frame, Team team);
  /// By the filter alone, which takes the rays as level. It does not count as solving.
  void estimate(const FieldFrame& frame, Rows<float> k, Team team);
  /// The rms of what the rays' climb adds to q, roughly. Nor does this count as solving.
  double climb_effect(const FieldFrame& frame, Team team);
  /// The q of the k that `solve` gave, or that `solve_alike` has just given.
  enum class Of : std::uint8_t { frame, other };
  void project(Of which, Rows<float> q, Team team);
  /// Smooths another frame just as that one was smoothed.
  Convergence solve_alike(Rows<const float> other, Rows<float> k, Team team);
  /// The variance of k: that of the noise, and if asked that of the smoothing's bias too. `frame`
  /// is the one that was solved.
  void variance(const FieldFrame& frame, bool with_bias, Rows<float> out, Team team);
  /// The same for the RadialIntegral of k, with the bias. `integrate` must have been called once,
  /// as part of set-up, with modes that outlive this.
  void integral_variance(const FieldFrame& frame, Rows<float> out, Team team);
  void integrate(const IntegratedModes& modes, std::size_t most_rows);

  [[nodiscard]] FieldFilter::Passed passed() const { return filter_.passed(); }
  /// See ErrorBars::typical.
  const float* typical_variance() { return error_bars_.typical(); }
  [[nodiscard]] double noise_factor() const { return filter_.noise_factor(); }

 private:
  /// The filter alone needs none, so it is laid out on first use.
  void lay_out_grid();

  const RadialModes& modes_;
  Refiner::Options options_;
  FieldFilter filter_;
  Grid grid_;
  RayWeights weights_;
  Refiner refiner_;
  ErrorBars error_bars_;
  std::optional<Grid> integral_grid_;
  std::optional<ErrorBars> integral_bars_;
  FieldScratch scratch_;

  // Of the frame that was solved last.
  AlignedVector<float> node_variance_;
  bool weighted_ = false;
  bool has_grid_ = false;
  FloatRows x_;  ///< The coefficients of k.
};

}  // namespace abeld

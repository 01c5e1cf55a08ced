#pragma once

#include "pipeline/abel/field/height_model.hpp"
#include "pipeline/abel/field/matern.hpp"
#include "pipeline/abel/noise.hpp"
#include "pipeline/abel/noise_spectrum.hpp"

namespace abeld {

/// The noise of a frame of q, taken as the same in every row.
struct EvenNoise {
  const float* variance = nullptr;  ///< At each node.
  double correlation = 0;           ///< Of neighbouring nodes.
  FrameNoise frame;
};

/// One prior for a whole frame, fitted to it, and the Wiener gain that it gives each coefficient.
///
/// For a coefficient y of q, with the noise's precision p and the signal s, the x that minimises
/// p (y - x)^2 + p x^2 / s is y s / (1 + s).
class FieldFilter {
 public:
  /// The modes must outlive this, and so must the heights, which are null if rows stay apart.
  FieldFilter(const RadialModes& modes, std::size_t most_rows,
              const HeightModel* heights = nullptr);

  /// Transforms as much of the frame as holds more than noise, and fits the prior. The rest of this
  /// class speaks of that frame.
  void fit(Rows<const float> q, std::size_t rows, const EvenNoise& noise, Team team);

  /// The coefficients of another frame of q, within the band.
  void analyse(Rows<const float> q, Rows<float> x, Team team);
  /// To k, and to q.
  void synthesise(Rows<const float> x, Rows<float> k, Team team);
  void project(Rows<const float> x, Rows<float> q, Team team);
  /// out = gains x, element by element.
  void apply(Rows<const float> x, Rows<float> out) const;

  /// The variance that the noise gives k, whose shapes are `of_modes`: `profile` at each node,
  /// times `ends` at each row, which rises at the top and bottom of the frame.
  void noise_variance(const FloatRows& of_modes, float* profile, float* ends);

  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// See HeightModel.
  [[nodiscard]] const float* sharpening() const { return sharpening_.data(); }
  /// Null unless the rays climb. The filter itself takes them as level.
  [[nodiscard]] const HeightModel* climb() const { return climb_; }
  [[nodiscard]] Band band() const { return band_; }
  [[nodiscard]] Rows<const float> coefficients() const { return coefficients_.rows(); }
  /// The prior's variance of each coefficient over its noise's.
  [[nodiscard]] Rows<const float> signal() const { return signal_.rows(); }
  /// One over the noise's variance, likewise.
  [[nodiscard]] Rows<const float> precision() const { return precision_.rows(); }
  /// The factor by which the fit has changed the noise's variance.
  [[nodiscard]] double noise_factor() const { return noise_factor_; }

  /// How much passes the filter: the sum of all gains, and of the greatest at each frequency and
  /// mode.
  struct Passed {
    double coefficients;
    double frequencies;
    double modes;
  };
  [[nodiscard]] Passed passed() const { return passed_; }

 private:
  void set_noise(const EvenNoise& noise);
  void transform(Rows<const float> q, std::size_t first, std::size_t end, Team team);
  void precision_row(std::size_t frequency, std::size_t modes);
  void fit_prior(std::size_t frequencies);
  void signal_row(std::size_t frequency, std::size_t modes, float* out);
  void choose_band();
  double margin_factor();

  const RadialModes& modes_;
  std::vector<std::size_t> mode_edges_;
  MaternFit fit_;
  MaternPrior prior_;
  Cosines cosines_;
  const HeightModel* climb_ = nullptr;
  std::vector<float> sharpening_;
  std::optional<Cosines> sharp_cosines_;
  std::size_t rows_ = 0;
  Band band_;
  Passed passed_{};
  FrameNoise::Level level_{};
  double noise_factor_ = 1;
  FloatRows coefficients_;
  FloatRows signal_;
  FloatRows precision_;
  Knots knots_ = Knots::vertical(1);
  FloatRows at_knots_;  ///< The noise's variance in each mode, at each vertical knot.
  AlignedVector<float> log_gain_;
  FloatRows scratch_;
  AlignedVector<float> line_;  ///< Scratch too.
};

}  // namespace abeld

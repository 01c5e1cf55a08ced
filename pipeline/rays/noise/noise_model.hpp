#pragma once

#include <optional>

#include "pipeline/abel/solvers/solver.hpp"
#include "pipeline/rays/axis/folding.hpp"
#include "pipeline/rays/noise/dirt/fringes.hpp"
#include "pipeline/rays/noise/dirt/lean.hpp"
#include "pipeline/rays/noise/dirt/row_offsets.hpp"
#include "pipeline/rays/noise/dirt/spots.hpp"
#include "pipeline/rays/noise/frame_noise.hpp"
#include "pipeline/rays/noise/margins.hpp"

namespace abeld {

/// What is known of the errors of a whole frame's rays, at every scale.
///
/// RowNoise has each ray's own noise, and NoiseEstimate how that goes with its neighbours'. This
/// takes off the dirt that can be told from the flame, and measures the spectrum of what is left:
/// from the difference of the sides, or where there is only one, from the margins.
class NoiseModel {
 public:
  /// What the flags must allow for, in the unit of q.
  struct Findings {
    bool is_dirty = false;                 ///< q has changed, or its noise is not as RowNoise says.
    bool leans = false;                    ///< See Lean.
    std::span<const std::uint32_t> spots;  ///< Taken off, in each row. It may be empty.
    double unit = 1;                       ///< About the rays' own noise.
    double coarse_variance = 0;            ///< Of a node outside the flame, beyond RowNoise's.
    double with_fringes = 0;               ///< The same before they were taken off.
    double slow_sigma = 0;                 ///< What a node's noise amounts to in a mean over many.
  };

  NoiseModel(std::size_t most_rows, std::size_t nodes);

  /// Cleans q and its sides. Fills in `q.frame`, which lasts until the next call of either
  /// function.
  template <class T>
  Findings measure(Projections<T>& q, std::span<const Folded> folded, const NoiseEstimate& fine,
                   Lie lie, Team team);

  /// Takes the spots and the row noise off the flame's own light, whose noise is not known.
  template <class T>
  void clean(const Projections<T>& light, std::span<const Folded> folded, Lie lie, Team team);

 private:
  enum Image : std::uint8_t { even, odd, both, variance, leaning, sample, power, image_count };

  /// Sets the unit to the noise of q. Returns false if q is all 0.
  template <class T>
  bool choose_unit(const Projections<T>& q, double own_variance);
  /// Adds `sign` times what folding has added to the mean of the sides, towards the longer one.
  void hand_over(std::size_t row, float sign) const;
  /// All but the variances.
  template <class T>
  void load_row(const Projections<T>& q, std::size_t row);
  template <class T>
  bool load(const Projections<T>& q, Team team);
  template <class T>
  void store(const Projections<T>& q, Team team);

  void guess(const NoiseEstimate& fine);
  /// The rest of `measure`, which does not depend on the precision.
  Findings clean_and_measure(bool is_given, Team team);
  /// Returns false if there are no sides to speak of.
  bool sum_up_sides();
  bool sides_contradict_guess(Team team);
  bool measure_sides(float least, Team team);
  bool measure_margins(float least, Team team);
  void measure_stripes(Team team);
  void fit(Rows<float> values, Waves::Kind radial, Band band, const SpectrumFit::Sample& of,
           Team team);
  [[nodiscard]] double coarse_variance() const;

  Rows<float> image(Image which) { return images_[which].rows(); }

  std::array<FloatRows, image_count> images_;
  std::vector<std::uint32_t> spot_counts_;
  Waves waves_;
  Lean lean_;
  Spots spots_;
  RowOffsets offsets_;
  Fringes fringes_;
  Margins margins_;
  SpectrumFit fit_;
  Blur blur_;

  // Of the frame at hand.
  FoldedFrame frame_;
  std::span<const Folded> folded_;
  double unit_ = 1;
  double correlation_ = 0;
  SpectrumFit::Sample sides_{};
  double row_variance_ = 0;
  double with_fringes_ = 0;
  bool has_sides_ = false;
  bool leans_ = false;
  NoiseSpectrum spectrum_;
};

}  // namespace abeld

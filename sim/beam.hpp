#pragma once

#include <random>
#include <vector>

#include "sim/rig.hpp"

namespace abeld::sim {

/// The source's light at each pixel, in counts, were there no flame in its way. Speckle, fringes,
/// dust and the burner's shadow multiply it.
///
/// Lighting the flame disturbs the first three, so they differ from the reference's. That
/// difference is all that q shows of them.
class Beam {
 public:
  Beam(const Settings& settings, const Rig& rig);

  /// During the reference frames, and whenever the flame is out.
  [[nodiscard]] const std::vector<double>& calm() const { return calm_; }
  /// For one frame with the flame lit. Under vibration each call gives another.
  const std::vector<double>& disturbed();

 private:
  struct Place {
    double row = 0;
    double column = 0;
  };

  struct Pattern {
    std::vector<float> speckle;  ///< White noise, which repeats after `lattice_`.
    double fringe_phase = 0;
    std::vector<Place> specks;
  };

  void draw_speckle(Pattern& before);
  void draw_dust(Pattern& before);
  void shine(const Pattern& pattern, Place shift, std::vector<double>& light) const;
  void apply_speckle(const Pattern& pattern, Place shift, std::vector<double>& light) const;
  void apply_fringes(const Pattern& pattern, Place shift, std::vector<double>& light) const;
  void apply_speck(Place centre, std::vector<double>& light) const;

  DirtSettings dirt_;
  Shape shape_;
  Shape lattice_;
  std::mt19937_64 random_;
  std::mt19937_64 shaking_;  ///< Apart, so that one seed shakes any dirt in the same way.
  Pattern pattern_;          ///< With the flame lit.
  std::vector<double> clean_;
  std::vector<double> calm_;
  std::vector<double> disturbed_;
};

}  // namespace abeld::sim

#pragma once

// Signs that q does not fall to 0 at the outer edge. Each is judged against the flame's own peak
// and the noise, so none depends on the unit of q.

#include <cstddef>
#include <limits>
#include <span>

#include "pipeline/base/robust.hpp"

namespace abeld {

/// q at the outer end of some profiles of a frame.
class Edge {
 public:
  struct Frame {
    std::size_t profiles;
    double coarse_noise;  ///< A node's standard deviation, beyond what its roughness shows.
  };

  /// `add` is for a sample of the frame's profiles, and `check`, which is quicker, for the rest.
  template <class T>
  void add(const T* q, std::size_t n, Frame frame);
  template <class T>
  void check(const T* q, std::size_t n, Frame frame);
  /// Half the difference of the sides, or NaN. How that changes from row to row, near where the
  /// shorter side ends, shows noise that is too coarse for `add` to see.
  template <class T>
  void add_difference(const T* sides, std::size_t n);
  /// Keeps only those differences.
  void forget_profiles();
  Edge& operator+=(const Edge& other);

  /// Whether one profile, or their mean, ends higher than matters and than noise can explain.
  [[nodiscard]] bool is_raised(std::size_t profiles) const;
  /// The greatest magnitude of q, but for lone pixels.
  [[nodiscard]] double peak() const { return peak_; }

 private:
  /// Of one profile, or summed over some.
  struct End {
    template <class T>
    static End of(const T* q, std::size_t n, Frame frame);
    /// 0 unless it is over `margin` times what is allowed.
    [[nodiscard]] double height(double margin) const;

    double mean = 0;  ///< Of the last few nodes.
    double last = 0;
    double allowed = 0;     ///< For noise.
    bool is_speck = false;  ///< q is not raised further in, as it is in a flame or by drift.
  };

  void note_step(double last);
  void note(const End& end, std::size_t profiles);

  double peak_ = 0;
  double highest_end_ = 0;
  // Sums over the sample.
  End ends_;
  double count_ = 0;
  double peaks_ = 0;
  double squared_peaks_ = 0;
  Mean steps_;  ///< The size of the change in the last node, from each profile to the next.
  double last_ = std::numeric_limits<double>::quiet_NaN();
  Mean differences_;
  Mean squared_differences_;
};

/// Whether q still falls across the `flame_free` outermost of these values, which run from the
/// outside in. Taking their mean off, as drift, would otherwise hide a flame that is wider than the
/// field.
bool rim_slopes(std::span<const double> rim, std::size_t flame_free, std::size_t nodes,
                double peak);

}  // namespace abeld

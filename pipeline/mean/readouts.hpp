#pragma once

#include "pipeline/stream/exposure.hpp"

namespace abeld {

/// How much noise a run's exposures have, each and in their mean. Variances are shares of that of
/// one readout.
class Readouts {
 public:
  struct Variances {
    [[nodiscard]] double total() const { return active + passive + fixed; }

    double active = 0;
    double passive = 0;
    double fixed = 0;  ///< That of the reference and the dark image.
  };

  /// The exposure counts for `frames` active frames. `fixed` is that of its calibration.
  void add(const Exposure& exposure, double frames, double fixed, bool has_own_passive_frames);

  [[nodiscard]] Variances of_exposure() const { return over(sums_, frames_); }
  [[nodiscard]] Variances of_frame() const { return over(of_frames_, frames_); }
  [[nodiscard]] Variances of_mean() const { return over(of_sum_, frames_ * frames_); }

 private:
  [[nodiscard]] Variances over(const Variances& sums, double divisor) const {
    return {sums.active / divisor, sums.passive / divisor, sums_.fixed / frames_};
  }

  double frames_ = 0;
  Variances sums_;
  Variances of_frames_;
  Variances of_sum_;
  /// The last exposure's passive frames, each with its weight so far.
  std::array<std::pair<std::uint64_t, double>, 2> last_passives_{};
};

}  // namespace abeld

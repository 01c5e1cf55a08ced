#pragma once

#include <vector>

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/settings.hpp"
#include "pipeline/stream/archive.hpp"
#include "pipeline/stream/exposure.hpp"

namespace abeld {

/// Averages exposures before the logarithm, so that a ray too weak for one pair can still count.
class Averager {
 public:
  Averager(const AveragingSettings& settings, std::optional<double> saturation);

  /// The mean so far, when a result is due. It lasts until the next call.
  std::optional<Exposure> add(const Exposure& exposure);

  void persist(Archive& archive);

 private:
  void load(const Frame& frame, std::size_t first, std::size_t count, double* out) const;

  AveragingSettings settings_;
  std::optional<double> saturation_;
  RowKernels<double> kernels_;

  Shape shape_;
  PixelType type_ = PixelType::float64;
  std::uint64_t count_ = 0;
  bool stale_ = false;
  double active_variance_ = 0;
  double passive_variance_ = 0;
  std::vector<double> active_;
  std::vector<double> passive_;
  Frame mean_active_;
  Frame mean_passive_;
};

}  // namespace abeld

#pragma once

#include "pipeline/base/names.hpp"

namespace abeld {

enum class Preset : std::uint8_t { live, best };
constexpr auto names(Preset /*tag*/) { return words("live", "best"); }

inline void apply(Preset preset, PipelineSettings& settings) {
  settings.inversion.method = Method::spline;
  settings.inversion.regularization =
      preset == Preset::live ? Regularization::field : Regularization::adaptive;
  if (preset == Preset::live) settings.precision = Precision::float32;
}

}  // namespace abeld

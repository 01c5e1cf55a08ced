#pragma once

#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/solvers/table.hpp"
#include "pipeline/planes/table.hpp"
#include "pipeline/rays/geometry.hpp"
#include "pipeline/rays/options.hpp"

namespace abeld {

/// The settings, checked, with what follows from them for each stage worked out once.
struct Plan {
  /// Throws SettingsError.
  explicit Plan(PipelineSettings given, bool for_one_profile = false);

  /// How frames of this shape map onto the mesh. Throws SettingsError if they do not fit.
  [[nodiscard]] RayGeometry geometry_for(Shape shape) const;

  PipelineSettings settings;
  RayOptions rays;
  bool uses_sigma = false;
  bool uses_bias = false;
  bool once;  ///< See InverterExtras.
};

}  // namespace abeld

#pragma once

#include "pipeline/abel/inversion_settings.hpp"

namespace abeld {

/// How a row-by-row inversion is regularised: all that its set-up needs besides the ForwardModel.
struct Penalty {
  static Penalty of(const InversionSettings& settings) {
    return {settings.regularization, settings.alpha_rule, settings.alpha};
  }

  Regularization kind = Regularization::none;
  AlphaRule rule = AlphaRule::automatic;
  double alpha = 0;  ///< Used with AlphaRule::fixed.

  bool operator==(const Penalty&) const = default;
};

}  // namespace abeld

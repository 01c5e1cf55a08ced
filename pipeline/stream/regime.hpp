#pragma once

#include "pipeline/stream/state.hpp"

namespace abeld {

/// What a frame is to be taken as: by its label, its endpoint or its `level`, and by a capture
/// under way. The level is read only with RegimeSource::level. Regime::unknown if there is no
/// telling.
Regime find_regime(const Frame& frame, double level, const PairingSettings& settings,
                   StreamState& state);

inline bool is_calibration(Regime regime) {
  return regime == Regime::reference || regime == Regime::dark;
}

/// Whether a frame of counts is to be left out; see DropoutWatch.
bool is_dropout(const Frame& frame, Regime regime, const DetectorSettings& detector,
                bool has_source, StreamState& state);

/// Whether the last passive frame shows that those before it, which were used, were dropouts.
bool used_dropouts(const StreamState& state);

/// Adds a reference or dark frame to its mean, or starts a new mean if the frame begins a capture
/// or a run. Any other frame ends a run.
void note_calibration(const Frame& frame, Regime regime, const DetectorSettings& detector,
                      StreamState& state);

}  // namespace abeld

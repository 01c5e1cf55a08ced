#include "daemon/service/calibration_warnings.hpp"

#include "pipeline/rays/faults/lit_reference.hpp"

namespace abeld {

void inspect_calibration(const PipelineSettings& settings, Calibration& images,
                         const CalibrationEvidence& evidence) {
  MeanImage& reference = images.reference;
  MeanImage& dark = images.dark;
  if (reference.warning && dark.warning) return;
  if (!reference.warning) {
    // Beside a reference with the same flame in it, a lit one would look clear.
    const MeanImage& earlier = evidence.earlier.reference;
    const char* const sign = sign_of_flame(
        settings, reference, earlier.has_warning() ? MeanImage{} : earlier, evidence.passive);
    reference.warning =
        sign != nullptr
            ? std::string("the flame seems to have been lit during the reference: ") + sign
            : "";
  }
  // The dark frame is judged beside the reference, so a new one of either calls for a new verdict.
  // But a glow that only a passive frame revealed is still there when there is none to reveal it.
  const bool glow_stands =
      dark.has_warning() && evidence.passive == nullptr &&
      fault_of_dark(settings, dark, evidence.replaced.reference, nullptr) == nullptr;
  if (glow_stands) return;
  const char* const fault = fault_of_dark(settings, dark, reference, evidence.passive);
  dark.warning = fault != nullptr ? fault : "";
}

std::string warning_about(const Calibration& images) {
  if (!images.reference.has_warning()) return images.dark.warning.value_or("");
  return *images.reference.warning +
         "; take it again with the flame out, or go back with `abeld ctl undo`";
}

bool is_sound(const Calibration& images) {
  return !images.reference.empty() && !images.reference.has_warning() && !images.dark.has_warning();
}

}  // namespace abeld

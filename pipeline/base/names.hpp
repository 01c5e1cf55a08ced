#pragma once

// The words that settings, messages and files use for enumerations, in the order of their values.
// Methods, solvers, ray models and planes have theirs in their own tables.

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "pipeline/result.hpp"

namespace abeld {

template <class... Words>
constexpr auto words(Words... each) {
  return std::array<std::string_view, sizeof...(Words)>{each...};
}

constexpr auto names(PixelType /*tag*/) {
  return words("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32",
               "float64");
}
constexpr auto names(Regime /*tag*/) {
  return words("unknown", "active", "passive", "reference", "dark");
}
constexpr auto names(Fate /*tag*/) {
  return words("inverted", "passive", "reference", "dark", "averaged", "no_passive", "no_source",
               "no_regime", "transition", "unfit", "dropout", "not_periodic");
}
constexpr bool is_loss(Fate fate) { return fate > Fate::averaged; }
constexpr auto names(OuterNode /*tag*/) { return words("extrapolate", "zero", "repeat"); }
constexpr auto names(PairingMode /*tag*/) { return words("latest", "interpolate", "none"); }
constexpr auto names(RegimeSource /*tag*/) { return words("attribute", "endpoint", "level"); }
constexpr auto names(AveragingMode /*tag*/) { return words("block", "running", "phase"); }
constexpr auto names(Side /*tag*/) { return words("both", "left", "right"); }
constexpr auto names(Orientation /*tag*/) { return words("vertical", "horizontal"); }
constexpr auto names(Precision /*tag*/) { return words("float64", "float32"); }

constexpr auto names(Measure /*tag*/) {
  return words("peak_k", "peak_r", "peak_z", "peak_temperature", "flame_height", "flame_radius",
               "total_k", "peak_soot_fraction", "total_soot");
}

template <class Enum>
constexpr std::string_view name(Enum value) {
  return names(value)[static_cast<std::size_t>(value)];
}

template <class Enum>
constexpr std::optional<Enum> from_name(std::string_view word) {
  const auto all = names(Enum{});
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (all[i] == word) return static_cast<Enum>(i);
  }
  return std::nullopt;
}

struct FlagInfo {
  std::string_view name;
  std::string_view advice;
};

/// In the order of the bits.
inline constexpr std::array<FlagInfo, 18> flag_info{{
    {"stale_passive",
     "the passive frame is older than pairing.max_age_s, or missing on one side; is the chopper "
     "running? With two cameras, see pairing.shared_clock"},
    {"bad_rays",
     "some rays are saturated, masked or not above the passive level, and were replaced"},
    {"opaque", "more than two neighbouring rays are bad, so k is NaN from there to the axis"},
    {"edge",
     "q is not near 0 at the outer edge, or still slopes there: the field is too narrow for the "
     "flame, or the source has "
     "drifted from I0"},
    {"no_root",
     "no alpha meets the discrepancy principle: delta or the noise is as large as the signal"},
    {"asymmetric",
     "the left and right sides disagree: the flame is not axisymmetric, or mesh.axis is wrong"},
    {"axis_held", "there is no flame to find the axis from, so the last one is kept"},
    {"unfit_calibration",
     "the reference or dark frames have another size or pixel type, and were not used; take them "
     "again"},
    {"misfit",
     "q differs from the projection of k by far more than the noise: the smoothing or the "
     "constraint removes real structure, or the noise is larger than given, or optics.blur_px is "
     "far too large"},
    {"axis_uncertain",
     "no straight axis fits the flame well: it is too faint, bent, lopsided or cut off; average "
     "more frames, or give mesh.axis"},
    {"off_axis",
     "the axis lies outside the flame, or leaves the frame; set mesh.axis to the flame's middle, "
     "or to \"auto\""},
    {"clipped",
     "the brightest pixels of the frame or the reference all have one value, so the camera is "
     "saturated; shorten the exposure, and set detector.saturation to that value"},
    {"drift",
     "calibration.edge_columns made a large correction: the exposure or the source has changed "
     "since the reference, which spoils the temperature, or the flame covers those columns; or "
     "calibration.align found the picture moved by over 4 pixels; take a "
     "new reference"},
    {"negative",
     "q is well below 0 inside the field: the reference was taken with the flame lit or something "
     "in the way (see `abeld "
     "ctl undo`), or the flame's own light is not taken off by passive frames"},
    {"too_deep",
     "the flame absorbs too much of its own light for the temperature to be trusted; use a preset, "
     "and beyond an optical depth of about 4 more light or a band that absorbs less"},
    {"implausible",
     "the temperature is not between 200 and 6000 K; check source.wavelength_um, which is in "
     "micrometres, and detector.gain"},
    {"unsteady",
     "the flame moved between the active and the passive frame, which adds more error than the "
     "noise; chop faster, set pairing.mode = \"interpolate\", or for a periodic flame "
     "averaging.mode = \"phase\". With that mode, the cycles differ, averaging.frequency_hz is "
     "wrong, or there are too few phases or frames"},
    {"no_flame", "nothing stands out of the noise, so the temperature and the measures are NaN"},
}};

/// Appends the names of the flags that are set, separated by commas.
inline void append_flag_names(std::string& text, std::uint32_t flags) {
  for (std::size_t bit = 0; bit < flag_info.size(); ++bit) {
    if (((flags >> bit) & 1U) == 0) continue;
    text += flag_info[bit].name;
    if ((flags >> (bit + 1)) != 0) text += ',';
  }
}

}  // namespace abeld

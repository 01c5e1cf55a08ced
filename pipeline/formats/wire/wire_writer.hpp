#pragma once

#include <string>
#include <vector>

#include "pipeline/formats/wire/wire_reader.hpp"
#include "pipeline/result.hpp"

namespace abeld {

/// The array-1.0 header of a detector's frame. `attributes` are the members of ndattr, as JSON.
std::string frame_header(const Frame& frame, std::string_view attributes,
                         std::optional<unsigned> valid_bits = {});

/// The member of ndattr that a reader with these labels takes for this regime.
std::string regime_attribute(const RegimeLabels& labels, Regime regime);

/// Writes the headers of results, each under 1,024 bytes. What stays the same from one result to
/// the next is formatted once, so a header costs no allocation.
class ResultHeaderWriter {
 public:
  ResultHeaderWriter() { text_.reserve(2048); }  // A draft may be over the limit.

  /// The text lasts until the next call.
  std::string_view write(const Result& result, std::uint64_t count);

  /// Call this when the settings change; a change of shape is noticed without it.
  void forget_layout() { shape_ = {}; }

 private:
  void describe_layout(const Result& result);

  Shape shape_;
  std::string opening_;
  std::string layout_;
  /// The radii of an uneven mesh do not fit one header, so headers take turns with the slices.
  std::vector<std::string> slices_;
  std::vector<std::string> short_slices_;  ///< For a header that is crowded with flags.
  std::string text_;
};

}  // namespace abeld

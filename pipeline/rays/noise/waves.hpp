#pragma once

#include <cstdint>

#include "pipeline/abel/field/basis.hpp"

namespace abeld {

/// Takes images on the mesh to the amplitudes of standing waves, and back. Independent noise keeps
/// its variance, and a cosine and a sine of the same index have the same frequency.
class Waves {
 public:
  enum class Kind : std::uint8_t { cosine, sine };
  /// Which waves: a kind for each direction, and how many of the slowest.
  struct Family {
    Kind vertical;
    Kind radial;
    Band band;
  };

  Waves(std::size_t most_rows, std::size_t nodes);

  /// Leaves `image` as it was. Sines of frequency 0 come out as 0.
  void analyse(Rows<float> image, std::size_t rows, const Family& family, Rows<float> amplitudes,
               Team team);
  /// May change `amplitudes`.
  void synthesise(Rows<float> amplitudes, std::size_t rows, const Family& family, Rows<float> image,
                  Team team);

 private:
  SeparableTransform transform(std::size_t rows, const Family& family);
  [[nodiscard]] Rows<const float> radial(Kind kind) const;

  std::size_t nodes_;
  Cosines cosines_;
  Cosines sines_;
  FloatRows radial_cosines_;  ///< Like the next, it is its own transpose.
  FloatRows radial_sines_;
  FloatRows scratch_;
};

}  // namespace abeld

#pragma once

#include <array>

#include "pipeline/abel/mesh.hpp"
#include "pipeline/abel/optics.hpp"
#include "pipeline/base/buffers.hpp"

namespace abeld {

/// The rays of the first and last rows see k beyond the frame, which the solvers take as mirrored.
/// That is wrong by as much as k changes along the height there, so the error bars grow with that.
class FrameEnds {
 public:
  FrameEnds(const Mesh& mesh, const Optics& optics);

  template <class T>
  void widen(Rows<const T> k, Rows<T> bars);

 private:
  std::size_t rows_;
  std::array<double, 2> overshoot_{};  ///< In rows, before the first and after the last.
  std::vector<double> squares_;
};

}  // namespace abeld

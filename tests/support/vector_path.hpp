#pragma once

#include <hwy/targets.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "pipeline/base/vectorized.hpp"

namespace abeld::test {

/// While it lasts, whatever is set up uses one of the instruction sets that this processor has,
/// both in Highway's kernels and in plain loops.
class VectorPath {
 public:
#ifdef ABELD_CHOOSES_VECTORS
  static std::vector<std::int64_t> all() {
    std::vector<std::int64_t> targets{HWY_AVX3, HWY_AVX2, HWY_SSE4, HWY_STATIC_TARGET};
    std::erase_if(targets,
                  [](std::int64_t target) { return (hwy::SupportedTargets() & target) == 0; });
    return targets;
  }

  explicit VectorPath(std::int64_t target) {
    using enum detail::VectorWidth;
    hwy::SetSupportedTargetsForTest(target);
    detail::vector_width() = std::min(usual_, target == HWY_AVX3   ? avx512
                                              : target == HWY_AVX2 ? avx2
                                                                   : baseline);
  }
  VectorPath(const VectorPath&) = delete;
  VectorPath& operator=(const VectorPath&) = delete;
  ~VectorPath() {
    hwy::SetSupportedTargetsForTest(0);
    detail::vector_width() = usual_;
  }

 private:
  detail::VectorWidth usual_ = detail::vector_width();
#else
  static std::vector<std::int64_t> all() { return {HWY_STATIC_TARGET}; }
  explicit VectorPath(std::int64_t /*target*/) {}
#endif
};

}  // namespace abeld::test

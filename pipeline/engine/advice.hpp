#pragma once

#include "pipeline/result.hpp"

namespace abeld {

/// Tells, once, that noisy data is being inverted without regularisation. It looks at ever fewer of
/// the results, so it costs a stream nothing.
class NoiseAdvice {
 public:
  /// What to tell the user, or null.
  const char* look_at(const Result& result, const InversionSettings& settings);

 private:
  std::uint64_t results_ = 0;
  bool given_ = false;
};

}  // namespace abeld

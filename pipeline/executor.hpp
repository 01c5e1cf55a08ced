#pragma once

#include <cstddef>
#include <functional>

namespace abeld {

/// Threads lent to a Pipeline, which has none of its own. Results do not depend on their number.
class Executor {
 public:
  virtual ~Executor() = default;
  [[nodiscard]] virtual std::size_t threads() const = 0;
  /// Calls task(0) to task(threads() - 1), at the same time, and returns when all have.
  virtual void run(const std::function<void(std::size_t)>& task) = 0;
};

}  // namespace abeld

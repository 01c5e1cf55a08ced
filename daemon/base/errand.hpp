#pragma once

#include <functional>
#include <memory>
#include <string>

namespace abeld {

/// Slow work on a thread of its own, which nobody ever waits for.
///
/// Destroying the Errand abandons it: set-up in it gives up at its next check, and `done` is not
/// called. A step that cannot be interrupted, such as a factorisation, runs on to its end, so the
/// work must own everything that it uses.
class Errand {
 public:
  using Task = std::function<void()>;
  /// Is given what the work threw, or nothing.
  using Done = std::function<void(const std::string& error)>;

  /// `post` is called on the errand's thread, to have a task run on the owner's.
  Errand(Task work, Done done, std::function<void(Task)> post);
  ~Errand();
  Errand(const Errand&) = delete;
  Errand& operator=(const Errand&) = delete;

  /// How many are still at work, abandoned or not.
  static std::size_t running();

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
};

}  // namespace abeld

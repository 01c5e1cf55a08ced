#include "daemon/base/errand.hpp"

#include <mutex>
#include <thread>

#include "daemon/base/threads.hpp"
#include "pipeline/base/abandon.hpp"

namespace abeld {
namespace {

std::atomic<std::size_t> errands = 0;

}  // namespace

struct Errand::Shared {
  std::mutex mutex;  ///< Held to post, so that the owner cannot vanish meanwhile.
  std::atomic<bool> abandoned = false;
};

Errand::Errand(Task work, Done done, std::function<void(Task)> post)
    : shared_(std::make_shared<Shared>()) {
  ++errands;
  std::thread([shared = shared_, work = std::move(work), done = std::move(done),
               post = std::move(post)]() mutable {
    unpin_this_thread();
    std::string error;
    try {
      const AbandonOn abandon(shared->abandoned);
      work();
    } catch (const std::bad_alloc&) {
      error = "there is not enough memory";
    } catch (const std::exception& problem) {
      error = problem.what();
    }
    work = nullptr;
    {
      const std::scoped_lock lock(shared->mutex);
      if (!shared->abandoned) {
        post([shared, done = std::move(done), error] {
          if (!shared->abandoned) done(error);
        });
      }
    }
    --errands;
  }).detach();
}

Errand::~Errand() {
  const std::scoped_lock lock(shared_->mutex);
  shared_->abandoned = true;
}

std::size_t Errand::running() { return errands; }

}  // namespace abeld

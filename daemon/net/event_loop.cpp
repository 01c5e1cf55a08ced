#include "daemon/net/event_loop.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>

namespace abeld::net {
namespace {

namespace asio = boost::asio;

/// Waits on an Asio object again and again. A handler may cancel its own subscription.
template <class Source>
struct Repeater : std::enable_shared_from_this<Repeater<Source>> {
  Repeater(asio::io_context& io, EventLoop::Handler on_event)
      : source(io), handler(std::move(on_event)) {}

  void wait() {
    auto then = [self = this->shared_from_this()](const boost::system::error_code& error,
                                                  auto... /*signal*/) {
      if (error || self->cancelled) return;
      self->handler();
      if (!self->cancelled) self->wait();
    };
    if constexpr (std::is_same_v<Source, asio::posix::stream_descriptor>) {
      source.async_wait(Source::wait_read, std::move(then));
    } else {
      if constexpr (std::is_same_v<Source, asio::steady_timer>) source.expires_after(period);
      source.async_wait(std::move(then));
    }
  }

  EventLoop::Subscription start() {
    wait();
    return {nullptr, [self = this->shared_from_this()](void* /*nothing*/) {
              self->cancelled = true;
              if constexpr (std::is_same_v<Source, asio::posix::stream_descriptor>) {
                self->source.release();
              } else {
                self->source.cancel();
              }
            }};
  }

  Source source;
  EventLoop::Handler handler;
  std::chrono::milliseconds period{};
  bool cancelled = false;
};

}  // namespace

struct EventLoop::Context {
  asio::io_context io{1};
  asio::executor_work_guard<asio::io_context::executor_type> work{io.get_executor()};
};

EventLoop::EventLoop() : context_(std::make_unique<Context>()) {}
EventLoop::~EventLoop() = default;

void EventLoop::run() { context_->io.run(); }
void EventLoop::stop() { context_->io.stop(); }
void EventLoop::post(Handler handler) { asio::post(context_->io, std::move(handler)); }

bool EventLoop::poll() {
  context_->io.poll();
  return !context_->io.stopped();
}

EventLoop::Subscription EventLoop::when_readable(int descriptor, Handler handler) {
  auto repeater =
      std::make_shared<Repeater<asio::posix::stream_descriptor>>(context_->io, std::move(handler));
  repeater->source.assign(descriptor);
  return repeater->start();
}

EventLoop::Subscription EventLoop::every(std::chrono::milliseconds period, Handler handler) {
  auto repeater = std::make_shared<Repeater<asio::steady_timer>>(context_->io, std::move(handler));
  repeater->period = period;
  return repeater->start();
}

EventLoop::Subscription EventLoop::on_signals(std::initializer_list<int> signals, Handler handler) {
  auto repeater = std::make_shared<Repeater<asio::signal_set>>(context_->io, std::move(handler));
  for (const int signal : signals) repeater->source.add(signal);
  return repeater->start();
}

}  // namespace abeld::net

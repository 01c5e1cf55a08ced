#pragma once

#include <array>
#include <vector>
#include <zmq.hpp>

#include "pipeline/formats/text.hpp"

namespace abeld::net {

/// A multipart message. The usual two parts cost no allocation beyond ZeroMQ's own.
class Message {
 public:
  /// Parts beyond this many are read and thrown away.
  static constexpr std::size_t max_parts = 64;
  using Views = std::array<Bytes, max_parts>;

  /// Returns false if none is waiting.
  bool receive(zmq::socket_t& socket);

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }
  [[nodiscard]] Bytes operator[](std::size_t i) const;
  [[nodiscard]] std::span<const Bytes> parts(Views& storage) const;

 private:
  zmq::message_t& add_part();

  std::array<zmq::message_t, 2> first_;
  std::vector<zmq::message_t> more_;
  std::size_t size_ = 0;
  std::size_t bytes_ = 0;
};

/// Calls a ZeroMQ operation again when a signal interrupts it.
template <class Operation>
auto uninterrupted(const Operation& operation) {
  for (;;) {
    try {
      return operation();
    } catch (const zmq::error_t& error) {
      if (error.num() != EINTR) throw;
    }
  }
}

/// Sends all the parts, or returns false and sends none.
bool send_parts(zmq::socket_t& socket, std::span<const Bytes> parts, zmq::send_flags flags);

}  // namespace abeld::net

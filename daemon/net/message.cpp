#include "daemon/net/message.hpp"

namespace abeld::net {

zmq::message_t& Message::add_part() {
  return size_++ < first_.size() ? first_.at(size_ - 1) : more_.emplace_back();
}

bool Message::receive(zmq::socket_t& socket) {
  size_ = bytes_ = 0;
  more_.clear();
  zmq::message_t part;
  // The parts of a message arrive together, so only the first can be missing.
  for (bool more = true; more;) {
    if (!uninterrupted([&] { return socket.recv(part, zmq::recv_flags::dontwait); }))
      return size_ > 0;
    more = part.more();
    if (size_ == max_parts) continue;
    bytes_ += part.size();
    add_part().swap(part);
  }
  return true;
}

Bytes Message::operator[](std::size_t i) const {
  const zmq::message_t& part = i < first_.size() ? first_.at(i) : more_[i - first_.size()];
  return {part.data<std::byte>(), part.size()};
}

std::span<const Bytes> Message::parts(Views& storage) const {
  for (std::size_t i = 0; i < size_; ++i) storage.at(i) = (*this)[i];
  return {storage.data(), size_};
}

bool send_parts(zmq::socket_t& socket, std::span<const Bytes> parts, zmq::send_flags flags) {
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const zmq::send_flags all = i + 1 < parts.size() ? flags | zmq::send_flags::sndmore : flags;
    if (!uninterrupted(
            [&] { return socket.send(zmq::const_buffer(parts[i].data(), parts[i].size()), all); }))
      return false;
  }
  return true;
}

}  // namespace abeld::net

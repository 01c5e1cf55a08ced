#include "daemon/net/keys.hpp"

#include <zmq.hpp>

#include "pipeline/error.hpp"
#include "pipeline/formats/files.hpp"

namespace abeld::net {

constexpr std::size_t key_length = 40;

bool is_key(const std::string& text) {
  std::array<std::uint8_t, 32> binary{};
  const bool ascii = std::ranges::all_of(text, [](char c) { return c > ' ' && c < 127; });
  return text.size() == key_length && ascii &&
         zmq_z85_decode(binary.data(), text.c_str()) != nullptr;
}

KeyPair KeyPair::generate() {
  std::array<char, key_length + 1> public_key{};
  std::array<char, key_length + 1> secret_key{};
  if (zmq_curve_keypair(public_key.data(), secret_key.data()) != 0) throw zmq::error_t();
  return {public_key.data(), secret_key.data()};
}

KeyPair KeyPair::load(const std::filesystem::path& path) {
  const std::string secret_key(trim(read_whole_file(path, 1U << 20U)));
  std::array<char, key_length + 1> public_key{};
  if (!is_key(secret_key) || zmq_curve_public(public_key.data(), secret_key.c_str()) != 0) {
    throw InputError(path.string() + ": this is not a secret key; make one with `abeld keygen`");
  }
  return {public_key.data(), secret_key};
}

}  // namespace abeld::net

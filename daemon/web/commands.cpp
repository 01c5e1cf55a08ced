#include "daemon/web/commands.hpp"

#include <fmt/core.h>
#include <unistd.h>

namespace abeld::web {
namespace {

constexpr std::string_view json_type = "application/json";
constexpr std::size_t frames_to_capture = 64;

/// Takes as long wherever they differ.
bool is_same(std::string_view given, std::string_view expected) {
  if (given.size() != expected.size()) return false;
  volatile unsigned difference = 0;
  for (std::size_t i = 0; i < given.size(); ++i)
    difference = difference | static_cast<unsigned>(given[i] ^ expected[i]);
  return difference == 0;
}

}  // namespace

Commands::Commands(Ask ask) : ask_(std::move(ask)) {
  std::array<std::uint64_t, 2> random{};
  if (::getentropy(random.data(), sizeof(random)) != 0) throw_errno("make", "the page's secret");
  secret_ = fmt::format("{:016x}{:016x}", random[0], random[1]);
}

Page Commands::post(std::string_view target, std::string_view authorization) const {
  if (!is_same(authorization, "Bearer " + secret_))
    return {403, json_type,
            failure("this page lacks the daemon's secret, which is new at each start; open the "
                    "link that `abeld ctl page` prints")};
  for (const std::string name :
       {"dark", "reference", "cancel", "undo", "record-start", "record-stop"}) {
    if (target == "/command/" + name)
      return {200, json_type, ask_({.name = name, .frames = frames_to_capture, .from_page = true})};
  }
  return {404, json_type, failure("the page has no such command")};
}

}  // namespace abeld::web

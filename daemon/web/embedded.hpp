#pragma once

#include <string_view>

namespace abeld::web {

/// A file that embed.cmake built into the program, by its name without folders; empty if none.
std::string_view embedded_file(std::string_view name);

}  // namespace abeld::web

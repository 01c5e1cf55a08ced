#include "daemon/settings/settings.hpp"

#include <cstdlib>

using namespace abeld;

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  const std::string_view input(data, size);
  std::string printed;
  try {
    SettingsDocument document;
    if (input.starts_with('-')) {
      document.add_assignment(input.substr(1));
    } else {
      document.add_text(input, "fuzz.toml");
    }
    printed = to_toml(load_settings(document));
  } catch (const InputError&) {
    return 0;
  }
  // Recordings rely on accepted settings reading back as they were.
  SettingsDocument again;
  again.add_text(printed, "printed.toml");
  if (to_toml(load_settings(again)) != printed) std::abort();
  return 0;
}

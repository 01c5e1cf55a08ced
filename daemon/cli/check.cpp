#include "daemon/base/console.hpp"
#include "daemon/cli/verbs.hpp"

namespace abeld::cli {

void check(const SettingsOptions& options) {
  const SettingsDocument document = options.read();
  const Settings settings = load_settings(document);
  const Configuration configuration =
      with_origins(document, [&] { return make_configuration(settings); });
  std::ranges::for_each(configuration.warnings, warn);
  print(configuration.toml);
}

}  // namespace abeld::cli

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/cli/verbs.hpp"
#include "daemon/offline/sim_stream.hpp"
#include "pipeline/base/pixels.hpp"

namespace abeld::cli {

void simulate(const SimOptions& options) {
  const SettingsDocument document = options.read();
  Settings settings = load_settings(document);
  with_origins(document, [&] {
    net::Context context(load_keys(settings));
    SimStream stream(context, settings, interrupted());
    stream.sockets().fill_in_addresses(settings.service.input);
    note(fmt::format("simulating {} frames of {} on {}; sending starts when a receiver is there",
                     name(settings.sim.pixel_type), describe(stream.geometry().shape),
                     settings.service.input.endpoint.address));
    stream.run(options.seconds);
    print(stream.summary_json() + '\n');
  });
}

}  // namespace abeld::cli

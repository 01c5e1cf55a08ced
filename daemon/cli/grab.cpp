#include "daemon/grab/grab.hpp"

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/cli/verbs.hpp"
#include "pipeline/formats/pixel_types.hpp"

namespace abeld::cli {
namespace {

grab::PipeFormat pipe_format(const GrabOptions& options) {
  const std::optional<PixelType> type = pixel_type_from(options.type);
  if (!type)
    throw InputError(fmt::format("--type is {}, not int8 to uint64, float32 or float64",
                                 printable(options.type)));
  const auto extent = [&](std::string_view text) {
    std::uint32_t count = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), count);
    if (error != std::errc() || end != text.end() || count == 0)
      throw InputError(
          fmt::format("--shape is {}, not ROWSxCOLUMNS such as 512x640, or a line's COLUMNS",
                      printable(options.shape)));
    return count;
  };
  const std::string_view given = options.shape;
  const std::size_t times = given.find('x');
  const Shape shape =
      times == std::string_view::npos
          ? Shape::line(extent(given))
          : Shape::image(extent(given.substr(0, times)), extent(given.substr(times + 1)));
  if (shape.size() > max_frame_bytes / pixel_size(*type))
    throw InputError("--shape makes frames over the limit of 64 MiB");
  return {shape, *type, options.rate_hz};
}

void warn_of_regimes(const Settings& settings, bool has_line) {
  const PairingSettings& pairing = settings.pipeline.pairing;
  if (has_line || pairing.mode == PairingMode::none || pairing.regime_from == RegimeSource::level)
    return;
  warn(
      "the daemon cannot tell these frames' regime: with a chopper, set pairing.regime_from = "
      "\"level\" or a camera's grab.regime_line; without one, pairing.mode = \"none\"");
}

}  // namespace

void grab_frames(const GrabOptions& options) {
  if (options.list) return print(grab::list_cameras());
  const SettingsDocument document = options.read();
  Settings settings = load_settings(document);
  if (!options.camera.empty()) settings.grab.camera = options.camera;
  if (!options.from_stdin && settings.grab.camera.empty())
    throw InputError(
        "grab needs --stdin, or a camera from --camera or grab.camera; --list shows those in "
        "reach");
  const std::optional format =
      options.from_stdin ? std::optional(pipe_format(options)) : std::nullopt;
  warn_of_regimes(settings, !format && settings.grab.regime_line);
  const grab::Counts counts = with_origins(document, [&] {
    return format ? grab::from_pipe(settings, *format, options.seconds)
                  : grab::from_camera(settings, options.seconds);
  });
  print(counts.json() + '\n');
}

}  // namespace abeld::cli

#include <fmt/core.h>

#include <utility>

#include "daemon/base/console.hpp"
#include "daemon/grab/acquisition.hpp"
#include "daemon/grab/fake_camera.hpp"
#include "daemon/grab/features.hpp"
#include "daemon/grab/grab.hpp"

namespace abeld::grab {
namespace {

using namespace std::chrono_literals;

/// Has the camera append the states of its input lines to each frame.
std::function<std::int64_t(ArvBuffer*)> report_lines(ArvCamera* camera) {
  try {
    call(arv_camera_set_chunk_mode, camera, TRUE);
    call(arv_camera_set_chunk_state, camera, "LineStatusAll", TRUE);
  } catch (const CameraError& error) {
    if (!answers(camera)) throw;
    throw SettingsError(
        "grab.regime_line",
        fmt::format("needs the chunk LineStatusAll, which this camera lacks ({}); use "
                    "pairing.regime_from = \"level\"",
                    error.what()));
  }
  const std::shared_ptr<ArvChunkParser> parser(arv_camera_create_chunk_parser(camera), Unref());
  return [parser](ArvBuffer* buffer) {
    return call(arv_chunk_parser_get_integer_value, parser.get(), buffer, "ChunkLineStatusAll");
  };
}

Device open_real(const std::string& id) {
  Device device{Owned<ArvCamera>(call(arv_camera_new, id.c_str()))};
  ArvCamera* const camera = device.camera.get();
  if (arv_camera_is_gv_device(camera) != 0 &&
      arv_gv_device_is_controller(ARV_GV_DEVICE(arv_camera_get_device(camera))) == 0)
    throw CameraError("another program is using it");
  if (arv_camera_is_uv_device(camera) != 0)
    arv_camera_uv_set_usb_mode(camera, ARV_UV_USB_MODE_ASYNC);
  return device;
}

void prepare(Device& device, const GrabSettings& settings) {
  ArvCamera* const camera = device.camera.get();
  arv_camera_set_acquisition_mode(camera, ARV_ACQUISITION_MODE_CONTINUOUS, nullptr);
  set_features(camera, settings.features);
  if (settings.regime_line && !device.lines) device.lines = report_lines(camera);
  std::ranges::for_each(doubts_about_features(camera), warn);
}

}  // namespace

Counts from_camera(const Settings& settings, std::optional<double> limit_s) {
  const std::string& id = settings.grab.camera;
  std::optional<FakeCamera> fake;
  if (lower_case(id) == "fake" || id == "Fake_1") fake.emplace(settings);
  Outlet outlet(settings, false, limit_s);
  std::string trouble;
  for (bool has_started = false; !outlet.is_over();) {
    try {
      Device device = fake ? fake->open() : open_real(id);
      prepare(device, settings.grab);
      Acquisition acquisition(device, settings.grab, outlet);
      if (std::exchange(has_started, true)) {
        ++outlet.counts.reconnects;
      } else {
        outlet.wait_for_daemon(acquisition.frame_bytes());
      }
      trouble.clear();
      acquisition.run();
    } catch (const CameraError& error) {
      if (std::exchange(trouble, error.what()) != error.what())
        warn(fmt::format("waiting for the camera {}: {}; `abeld grab --list` shows those in reach",
                         printable(id), trouble));
      sleep_until(Clock::now() + 500ms, interrupted());
    }
  }
  if (outlet.counts.sent == 0 && !trouble.empty() && !interrupted())
    throw std::runtime_error("the camera sent no frame");
  return outlet.counts;
}

std::string list_cameras() {
  arv_update_device_list();
  std::string lines;
  const auto text = [](const char* given) {
    return without_controls(given != nullptr ? given : "");
  };
  for (unsigned i = 0; i < arv_get_n_devices(); ++i)
    lines += fmt::format("{}\t{} {}\n", text(arv_get_device_id(i)),
                         text(arv_get_device_protocol(i)), text(arv_get_device_address(i)));
  return lines + "fake\ta simulated camera\n";
}

}  // namespace abeld::grab

#include "daemon/grab/acquisition.hpp"

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/grab/features.hpp"

namespace abeld::grab {
namespace {

using namespace std::chrono_literals;
using std::size_t;

/// A camera may round the size of packed pixels down.
constexpr size_t spare_bytes = 8;

void note_loss(ArvDevice* /*device*/, gpointer lost) {
  *static_cast<std::atomic<bool>*>(lost) = true;
}

const PixelFormat& format_of(ArvCamera* camera, ArvPixelFormat code) {
  if (const PixelFormat* format = find_pixel_format(code)) return *format;
  throw InputError(
      fmt::format("the camera's PixelFormat is {}; add a monochrome one to grab.features, such as "
                  "\"PixelFormat=Mono12\"",
                  feature_text(camera, "PixelFormat")));
}

}  // namespace

Acquisition::Acquisition(const Device& device, const GrabSettings& settings, Outlet& outlet)
    : device_(device),
      settings_(settings),
      outlet_(outlet),
      is_line_scan_(settings.line_scan.value_or(
          feature_text(device.camera.get(), "DeviceScanType") == "Linescan")),
      buffer_bytes_(call(arv_camera_get_payload, device.camera.get()) + spare_bytes) {
  ArvCamera* const camera = device.camera.get();
  const PixelFormat& format = format_of(camera, call(arv_camera_get_pixel_format, camera));
  const Shape shape = Shape::image(call(arv_camera_get_integer, camera, "Height"),
                                   call(arv_camera_get_integer, camera, "Width"));
  if (is_line_scan_) frames_per_buffer_ = shape.rows;
  if (frames_per_buffer_ > 1 && settings.regime_line)
    throw SettingsError(
        "grab.regime_line",
        "is read once for each block of lines, so it needs \"Height=1\" in grab.features");
  if (!is_line_scan_ && shape.size() * pixel_size(format.type) > max_frame_bytes)
    throw InputError(fmt::format(
        "the camera's frames of {} are over the limit of 64 MiB; set its Width and Height",
        describe(shape)));
  note(fmt::format("{} {} sends {} {} of {}", feature_text(camera, "DeviceVendorName"),
                   feature_text(camera, "DeviceModelName"), format.name,
                   is_line_scan_ ? "lines in blocks" : "frames", describe(shape)));
  lost_handler_ = g_signal_connect(arv_camera_get_device(camera), "control-lost",
                                   G_CALLBACK(note_loss), &lost_);
}

Acquisition::~Acquisition() {
  if (stream_ && !lost_) arv_camera_stop_acquisition(device_.camera.get(), nullptr);
  stream_.reset();
  g_signal_handler_disconnect(arv_camera_get_device(device_.camera.get()), lost_handler_);
}

void Acquisition::run() {
  ArvCamera* const camera = device_.camera.get();
  stream_.reset(call(arv_camera_create_stream, camera, device_.on_stream, device_.on_stream_data));
  if (ARV_IS_GV_STREAM(stream_.get()) != 0) {  // The kernel's default holds less than a frame.
    const auto bytes =
        static_cast<gint>(std::clamp(8 * buffer_bytes_, megabytes(4), megabytes(256)));
    g_object_set(stream_.get(), "socket-buffer", ARV_GV_STREAM_SOCKET_BUFFER_FIXED,
                 "socket-buffer-size", bytes, nullptr);
  }
  const size_t buffers =
      std::clamp<size_t>(megabytes(settings_.buffer_mb) / buffer_bytes_, 4, 4096);
  for (size_t i = 0; i < buffers; ++i)
    arv_stream_push_buffer(stream_.get(), arv_buffer_new_allocate(buffer_bytes_));
  call(arv_camera_start_acquisition, camera);

  constexpr guint64 patience_us = 100'000;
  for (Clock::time_point heard = Clock::now(); !lost_ && !outlet_.is_over();) {
    if (ArvBuffer* const buffer = arv_stream_timeout_pop_buffer(stream_.get(), patience_us)) {
      take(buffer);
      heard = Clock::now();
    } else if (Clock::now() > heard + 2s) {  // It may just be waiting for a trigger.
      if (!answers(camera)) {
        lost_ = true;
      } else if (buffers_ == 0) {
        warn_once(
            "the camera sends nothing: it waits for a trigger (see its TriggerMode), or a firewall "
            "stops its frames");
      }
      heard = Clock::now();
    }
  }
  gint waiting = 0;
  arv_stream_get_n_buffers(stream_.get(), nullptr, &waiting);
  for (; waiting > 0; --waiting) take(arv_stream_pop_buffer(stream_.get()));
  if (lost_) throw CameraError("it has stopped answering");
}

void Acquisition::warn_once(const std::string& warning) {
  if (warned_.insert(warning).second) warn(warning);
}

void Acquisition::take(ArvBuffer* buffer) {
  Owned<ArvBuffer> owned(buffer);
  if (const char* const problem = send(buffer)) {
    numbers_.observe_unreadable();
    outlet_.counts.incomplete += frames_per_buffer_;
    warn_once(std::string("a frame is left out, since ") + problem);
  }
  ++buffers_;
  arv_stream_push_buffer(stream_.get(), owned.release());
}

const char* Acquisition::send(ArvBuffer* buffer) {
  if (arv_buffer_get_status(buffer) != ARV_BUFFER_STATUS_SUCCESS)
    return "it came incomplete; if that goes on, lower the camera's rate, or on GigE raise "
           "net.core.rmem_max and the MTU";
  if (arv_buffer_get_n_parts(buffer) == 0)
    return "Aravis finds no image in it; try \"ChunkModeActive=false\" in grab.features, and no "
           "grab.regime_line";
  const PixelFormat& format =
      format_of(device_.camera.get(), arv_buffer_get_image_pixel_format(buffer));
  const auto rows = static_cast<size_t>(arv_buffer_get_image_height(buffer));
  const Shape shape{rows, static_cast<size_t>(arv_buffer_get_image_width(buffer)), rows == 1};
  gint padding = 0;
  arv_buffer_get_image_padding(buffer, &padding, nullptr);
  size_t size = 0;
  const auto* const image = static_cast<const std::byte*>(arv_buffer_get_image_data(buffer, &size));
  if (size == 0) size = buffer_bytes_;  // The fake camera does not say.
  if (image == nullptr || shape.size() == 0 || size < format.bytes(shape, padding))
    return "it has fewer pixels than its size says";

  Frame frame{format.type, shape, format.unpack({image, size}, shape, padding, unpacked_)};
  if (const std::optional<size_t> line = settings_.regime_line) {
    bool is_high = false;
    try {
      is_high = (static_cast<std::uint64_t>(device_.lines(buffer)) >> *line & 1U) != 0;
    } catch (const CameraError&) {
      return "it lacks the chunk that grab.regime_line needs; use pairing.regime_from = \"level\"";
    }
    frame.regime = is_high == settings_.active_high ? Regime::active : Regime::passive;
  }
  frame.number = static_cast<std::int64_t>(arv_buffer_get_frame_id(buffer));
  if (const guint64 ns = arv_buffer_get_timestamp(buffer))
    frame.time_s = static_cast<double>(ns) / 1e9;
  const std::uint64_t missing = numbers_.observe(*frame.number).missing;
  outlet_.counts.missing += missing * frames_per_buffer_;
  buffers_ += missing;
  const auto bits = static_cast<unsigned>(settings_.bit_depth.value_or(format.bits));
  if (frames_per_buffer_ > 1) {
    send_lines(frame, bits);
  } else {
    outlet_.send(frame, bits);
  }
  return nullptr;
}

/// A block has the stamp of its first line, and the block before it gives the lines' period.
void Acquisition::send_lines(const Frame& block, unsigned bits) {
  std::optional<double> period_s;
  if (block.time_s && last_block_)
    period_s = (*block.time_s - last_block_->second) /
               static_cast<double>((buffers_ - last_block_->first) * frames_per_buffer_);
  if (block.time_s) last_block_ = {buffers_, *block.time_s};
  const size_t line_bytes = block.pixels.size() / block.shape.rows;
  for (size_t row = 0; row < block.shape.rows; ++row) {
    Frame line{block.type, Shape::line(block.shape.columns),
               block.pixels.subspan(row * line_bytes, line_bytes)};
    line.number = static_cast<std::int64_t>(buffers_ * frames_per_buffer_ + row);
    if (block.time_s) line.time_s = *block.time_s + static_cast<double>(row) * period_s.value_or(0);
    outlet_.send(line, bits);
  }
}

}  // namespace abeld::grab

#include "daemon/grab/fake_camera.hpp"

#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmath>

namespace abeld::grab {
namespace {

using std::size_t;

constexpr const char* line_key = "abeld-lines";

/// Aravis's own description, with every pixel format and the features that `grab` asks about.
std::string description() {
  arv_set_fake_camera_genicam_filename(nullptr);
  const Owned<ArvFakeCamera> plain(arv_fake_camera_new("1"));
  size_t size = 0;
  const char* const own = arv_fake_camera_get_genicam_xml(plain.get(), &size);
  std::string xml(own, size);
  const auto entry = [](std::string_view name, std::uint32_t value) {
    return fmt::format(R"(<EnumEntry Name="{}"><Value>{}</Value></EnumEntry>)", name, value);
  };
  const auto choice = [&](const char* name, const char* first, const char* second) {
    return fmt::format(R"(<Enumeration Name="{}">{}{}<Value>0</Value></Enumeration>)", name,
                       entry(first, 0), entry(second, 1));
  };
  for (const PixelFormat& format : pixel_formats) {
    if (xml.find(fmt::format("\"{}\"", format.name)) == std::string::npos)
      xml.insert(xml.find("<pValue>PixelFormatRegister"), entry(format.name, format.code));
  }
  return xml.insert(
      xml.rfind("</RegisterDescription>"),
      choice("ExposureAuto", "Off", "Continuous") +
          choice("DeviceScanType", "Areascan", "Linescan") +
          R"(<Float Name="Gamma"><Value>1</Value><Min>0.1</Min><Max>4</Max></Float>)");
}

Owned<ArvDevice> make_device() {
  const std::string xml = description();
  const FileDescriptor file(::memfd_create("fake-camera.xml", MFD_CLOEXEC));
  if (::write(file.get(), xml.data(), xml.size()) != std::ssize(xml))
    throw_errno("write", "the fake camera");
  arv_set_fake_camera_genicam_filename(fmt::format("/proc/self/fd/{}", file.get()).c_str());
  return Owned<ArvDevice>(call(arv_fake_device_new, "1"));
}

/// Puts pixel `index` into zeros, as a camera does.
void pack(const PixelFormat& format, size_t index, unsigned value, std::span<std::uint8_t> out) {
  const auto put = [out](size_t first_bit, unsigned bits) {
    bits <<= first_bit % 8;
    for (size_t at = first_bit / 8; bits != 0 && at < out.size(); ++at, bits >>= 8U)
      out[at] |= bits & 0xFFU;
  };
  if (format.packing != Packing::pairs) return put(index * format.bytes(8), value);
  const unsigned low_bits = format.bits - 8;
  put(index / 2 * 24 + index % 2 * 16, value >> low_bits);
  put(index / 2 * 24 + 8 + index % 2 * 4, value % (1U << low_bits));
}

}  // namespace

FakeCamera::FakeCamera(const Settings& settings)
    : settings_(settings),
      sensor_(sim::Rig(settings.sim, settings.pipeline).shape()),
      switches_(settings.service.input.endpoint.address, settings.sim),
      random_(settings.sim.seed + 2) {}

Device FakeCamera::open() {
  if (settings_.grab.regime_line.value_or(0) != 0)
    throw SettingsError("grab.regime_line", "must be 0 for the fake camera");
  const Owned<ArvDevice> device = make_device();
  device_ = device.get();
  fake_ = arv_fake_device_get_fake_camera(ARV_FAKE_DEVICE(device_));
  true_height_.reset();
  number_ = std::max<std::int64_t>(settings_.sim.first_frame, 0);
  const double rate_hz = settings_.sim.rate_hz > 0 ? settings_.sim.rate_hz : 1000;
  const size_t most_rows = sensor_.is_line ? 256 : sensor_.rows;
  for (const auto& [address, value] : std::initializer_list<std::pair<guint32, size_t>>{
           {ARV_FAKE_CAMERA_REGISTER_SENSOR_WIDTH, sensor_.columns},
           {ARV_FAKE_CAMERA_REGISTER_SENSOR_HEIGHT, most_rows},
           {ARV_FAKE_CAMERA_REGISTER_WIDTH, sensor_.columns},
           {ARV_FAKE_CAMERA_REGISTER_HEIGHT, sensor_.rows},
           {ARV_FAKE_CAMERA_REGISTER_PIXEL_FORMAT, ARV_PIXEL_FORMAT_MONO_16},
           {ARV_FAKE_CAMERA_REGISTER_ACQUISITION_FRAME_PERIOD_US,
            std::clamp(std::lround(1e6 / rate_hz), 1L, 1'000'000L)}})
    arv_fake_camera_write_register(fake_, address, value);
  arv_fake_camera_set_fill_pattern(
      fake_,
      [](ArvBuffer* buffer, void* self, guint32 /*exposure*/, guint32 /*gain*/,
         ArvPixelFormat code) {
        if (const PixelFormat* format = find_pixel_format(code))
          static_cast<FakeCamera*>(self)->fill(buffer, *format);
      },
      this);

  Device opened{.camera = Owned<ArvCamera>(call(arv_camera_new_with_device, device_)),
                .on_stream =
                    [](void* self, ArvStreamCallbackType event, ArvBuffer* /*buffer*/) {
                      if (event == ARV_STREAM_CALLBACK_TYPE_BUFFER_DONE)
                        static_cast<FakeCamera*>(self)->after_buffer();
                    },
                .on_stream_data = this};
  // The fake camera has no chunk data.
  if (settings_.grab.regime_line)
    opened.lines = [](ArvBuffer* buffer) {
      return g_object_get_data(G_OBJECT(buffer), line_key) != nullptr ? 1 : 0;
    };
  return opened;
}

std::uint32_t FakeCamera::read(std::uint32_t address) const {
  guint32 value = 0;
  arv_fake_camera_read_register(fake_, address, &value);
  return value;
}

bool FakeCamera::strikes(double chance) {
  return std::uniform_real_distribution<double>()(random_) < chance;
}

const sim::Shot& FakeCamera::next_shot(const PixelFormat& format) {
  if (!simulator_) {
    sim::Settings scene = settings_.sim;
    scene.pixel_type = PixelType::uint16;
    scene.calibration_frames = 0;
    scene.faults.torn = 0;
    PipelineSettings rig = settings_.pipeline;
    const double top = std::ldexp(1, static_cast<int>(format.bits)) - 1;
    rig.detector.saturation = std::min(top, rig.detector.saturation.value_or(top));
    if (format.bits == 16) rig.detector.saturation = settings_.pipeline.detector.saturation;
    simulator_.emplace(scene, rig);
  }
  const size_t loop = settings_.sim.loop;
  if (loop == 0) shots_.clear();
  switches_.apply(*simulator_);
  if (loop == 0 || shots_.size() < loop) shots_.push_back(simulator_->next());
  return loop == 0 ? shots_[0] : shots_[taken_++ % loop];
}

void FakeCamera::fill(ArvBuffer* buffer, const PixelFormat& format) {
  if (strikes(settings_.sim.faults.lost)) {
    next_shot(format);
    ++number_;
  }
  arv_buffer_set_frame_id(buffer, number_++ % UINT16_MAX + 1);  // As GigE Vision counts.

  const size_t rows = read(ARV_FAKE_CAMERA_REGISTER_HEIGHT);
  const size_t columns = read(ARV_FAKE_CAMERA_REGISTER_WIDTH);
  const size_t top = read(ARV_FAKE_CAMERA_REGISTER_Y_OFFSET);
  const size_t left = read(ARV_FAKE_CAMERA_REGISTER_X_OFFSET);
  auto* const data =
      static_cast<std::uint8_t*>(const_cast<void*>(arv_buffer_get_data(buffer, nullptr)));
  const std::span out(data, format.bytes(rows * columns));
  std::ranges::fill(out, 0);
  const sim::Shot* shot = nullptr;
  for (size_t row = 0; row < rows; ++row) {
    if (shot == nullptr || sensor_.is_line) shot = &next_shot(format);
    if (!sensor_.is_line && top + row >= sensor_.rows) break;
    const size_t first = (sensor_.is_line ? 0 : (top + row) * sensor_.columns) + left;
    const size_t count = std::min(columns, sensor_.columns - left);
    if (format.bytes(1) == 2 && format.packing == Packing::none) {
      std::memcpy(&out[2 * row * columns], &shot->pixels[2 * first], 2 * count);
      continue;
    }
    for (size_t i = 0; i < count; ++i)
      pack(format, row * columns + i, static_cast<unsigned>(pixel_at(shot->frame(), first + i)),
           out);
  }
  g_object_set_data(G_OBJECT(buffer), line_key,
                    shot != nullptr && shot->label == Regime::active ? this : nullptr);
}

/// An image too large for its buffer is the one way in which the fake camera's buffers fail.
void FakeCamera::after_buffer() {
  if (true_height_) {
    arv_fake_camera_write_register(fake_, ARV_FAKE_CAMERA_REGISTER_HEIGHT, *true_height_);
    true_height_.reset();
    ++number_;
  } else if (strikes(settings_.sim.faults.torn)) {
    true_height_ = read(ARV_FAKE_CAMERA_REGISTER_HEIGHT);
    arv_fake_camera_write_register(fake_, ARV_FAKE_CAMERA_REGISTER_HEIGHT, 2 * *true_height_ + 16);
  } else if (strikes(settings_.sim.faults.restart)) {
    g_signal_emit_by_name(device_, "control-lost");
  }
}

}  // namespace abeld::grab

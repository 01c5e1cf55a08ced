#pragma once

#include <atomic>
#include <set>

#include "daemon/grab/aravis.hpp"
#include "daemon/grab/outlet.hpp"
#include "daemon/grab/pixel_formats.hpp"
#include "daemon/service/frame_numbers.hpp"

namespace abeld::grab {

/// A camera's stream, from its start until the camera is lost. Everything throws CameraError for
/// that, and InputError if its frames cannot be used.
class Acquisition {
 public:
  /// The device's features have been set. All three must outlive this.
  Acquisition(const Device& device, const GrabSettings& settings, Outlet& outlet);
  Acquisition(const Acquisition&) = delete;
  Acquisition& operator=(const Acquisition&) = delete;
  ~Acquisition();

  /// About what one message will hold.
  [[nodiscard]] std::size_t frame_bytes() const { return buffer_bytes_ / frames_per_buffer_; }
  /// Starts the camera, and sends frames until the outlet's time is over.
  void run();

 private:
  void take(ArvBuffer* buffer);
  void warn_once(const std::string& warning);
  /// Returns why it cannot be sent, or null.
  const char* send(ArvBuffer* buffer);
  void send_lines(const Frame& block, unsigned bits);

  const Device& device_;
  const GrabSettings& settings_;
  Outlet& outlet_;
  bool is_line_scan_;
  std::size_t frames_per_buffer_ = 1;
  std::size_t buffer_bytes_;
  std::vector<std::byte> unpacked_;
  FrameNumbers numbers_;
  std::uint64_t buffers_ = 0;  ///< Before this one, lost ones included.
  std::optional<std::pair<std::uint64_t, double>>
      last_block_;  ///< Its place among those, and its time.
  std::set<std::string> warned_;
  std::atomic<bool> lost_ = false;
  gulong lost_handler_ = 0;
  Owned<ArvStream> stream_;
};

}  // namespace abeld::grab

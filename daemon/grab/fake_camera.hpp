#pragma once

#include "daemon/grab/aravis.hpp"
#include "daemon/grab/pixel_formats.hpp"
#include "daemon/offline/sim_switches.hpp"
#include "daemon/settings/settings.hpp"

namespace abeld::grab {

/// Aravis's fake camera, inside this process, looking at the simulated flame. It uses no network.
/// The chopper is on its input line 0.
class FakeCamera {
 public:
  explicit FakeCamera(const Settings& settings);

  /// The device must end before this does, and before the next is opened.
  Device open();

 private:
  void fill(ArvBuffer* buffer, const PixelFormat& format);
  const sim::Shot& next_shot(const PixelFormat& format);
  void after_buffer();
  bool strikes(double chance);
  [[nodiscard]] std::uint32_t read(std::uint32_t address) const;

  const Settings& settings_;
  Shape sensor_;
  SimSwitches switches_;
  ArvDevice* device_ = nullptr;
  ArvFakeCamera* fake_ = nullptr;

  // These belong to the stream's thread.
  std::optional<sim::Simulator> simulator_;
  std::vector<sim::Shot> shots_;  ///< The last, or with `sim.loop` all.
  std::uint64_t taken_ = 0;
  std::mt19937_64 random_;
  std::uint64_t number_ = 0;
  std::optional<std::uint32_t> true_height_;  ///< While the next buffer is made to fail.
};

}  // namespace abeld::grab

#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "error.hpp"
#include "executor.hpp"
#include "frame.hpp"
#include "result.hpp"
#include "settings.hpp"

namespace abeld {

enum class CalibrationImage : std::uint8_t { reference, dark, gain_map, mask };

/// Frames in, results out. It has no sockets, threads or clock, so the same frames give the same
/// bits. One thread at a time may use it.
///
/// Set-up happens with the first frames of each shape, or in `prepare`, and the last four shapes
/// stay set up. After that a frame allocates nothing.
class Pipeline {
 public:
  /// Throws SettingsError. The executor, if any, must outlive the pipeline.
  explicit Pipeline(PipelineSettings settings, Executor* executor = nullptr);
  ~Pipeline();
  Pipeline(Pipeline&&) noexcept;
  Pipeline& operator=(Pipeline&&) noexcept;

  /// Does the set-up for frames of this shape now. Throws SettingsError if they would not fit.
  void prepare(Shape shape);
  /// The shape last set up for.
  [[nodiscard]] std::optional<Shape> shape() const;

  /// Never throws for a bad frame: the sink is told its fate. A frame may wait for a later one.
  void process(const Frame& frame, ResultSink& sink);
  /// How many frames have yet to meet their fate.
  [[nodiscard]] std::size_t waiting() const;
  /// Settles the waiting frames with the passive frames that there are.
  void flush(ResultSink& sink);

  /// Replaces a calibration image with the mean of `frames`, or removes it if there are none.
  void set_calibration(CalibrationImage image, std::span<const Frame> frames);
  /// Takes the next `count` suitable frames as Regime::reference or Regime::dark. This replaces a
  /// capture that is under way, so a count of 0 cancels that. Its frames so far stay in use.
  void capture(Regime regime, std::size_t count);
  [[nodiscard]] std::size_t left_to_capture() const;

  /// All that the pipeline has learnt from frames. Another one, with any settings, can go on from
  /// it; later versions read it too.
  [[nodiscard]] std::vector<std::byte> save_state();
  /// Only the reference and dark frames, for `restore`.
  [[nodiscard]] std::vector<std::byte> save_calibration();
  /// Throws InputError if the bytes are damaged, and then changes nothing.
  void restore(std::span<const std::byte> saved);

 private:
  class Stages;
  std::unique_ptr<Stages> stages_;
};

}  // namespace abeld

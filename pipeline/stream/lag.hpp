#pragma once

#include <vector>

#include "pipeline/base/row_kernels.hpp"
#include "pipeline/base/shared_array.hpp"
#include "pipeline/settings.hpp"
#include "pipeline/stream/exposure.hpp"
#include "pipeline/stream/survey.hpp"

namespace abeld {

inline constexpr std::size_t max_lag = 256;

/// One exposure of a line array. It is kept as counts, so that it outlives any settings.
struct Line {
  Shape shape;
  PixelType type = PixelType::float64;  ///< Of the frames that it came from.
  SharedArray<double> active;           ///< NaN where saturated.
  SharedArray<double> passive;          ///< Empty without a chopper.
  bool stale = false;
  double active_variance = 1;  ///< As in Exposure.
  double passive_variance = 1;
  std::int64_t number = 0;
  double time_s = 0;
  Survey survey;
  /// Exposure::errors: the passive and the active image of each in turn.
  std::array<SharedArray<float>, 2 * max_error_patterns> errors;
};

/// The lines since the last restart, or the latest of them, from the oldest on.
struct LagState {
  static constexpr std::size_t capacity = 6 * max_lag;

  // Slots past the size are kept, with their memory.
  [[nodiscard]] std::size_t size() const { return used; }
  const Line& operator[](std::size_t i) const { return slots[i]; }
  Line& push() { return used++ < slots.size() ? slots[used - 1] : slots.emplace_back(); }

  std::vector<Line> slots;
  std::size_t used = 0;
  std::uint64_t waiting = 0;  ///< So many of the last have yet to give their result.
  std::uint64_t added = 0;    ///< Since the stream began.
};

/// Lines that are to be smoothed as if they were the rows of a frame, for the sake of one of them.
struct Window {
  std::span<const Line> lines;
  std::size_t wanted;
  std::uint64_t
      end;  ///< Counts lines since the stream began. Windows with the same end are the same.
};

/// Holds a line array's exposures back until `inversion.lag` later ones have come.
///
/// Windows end only at every few lines, so that one solution serves several results; each of those
/// still has three quarters of the lag or more ahead of it. Without a lag, it gives out what a
/// restored state holds, a line at a time.
class Lagger {
 public:
  /// The state must outlive this.
  Lagger(const PipelineSettings& settings, LagState& state, bool keeps_errors);

  static std::size_t window_rows(std::size_t lag) { return std::max<std::size_t>(128, 4 * lag); }

  /// False after a change of shape or pixel type, or a hole in time.
  [[nodiscard]] bool continues(const Frame& active) const;
  /// No line may be waiting.
  void restart() { state_.used = 0; }
  /// `active` is the frame that names the exposure, which may be a mean.
  void add(const Exposure& exposure, const Frame& active, const Survey& survey);

  /// For the oldest waiting line, if it is due or `force` is set.
  [[nodiscard]] std::optional<Window> next(bool force) const;
  void pop() { --state_.waiting; }

 private:
  void load(const Frame& frame, std::vector<double>& out) const;

  std::size_t lag_;
  std::size_t rows_;
  std::size_t stride_;
  double max_age_s_;
  std::optional<double> saturation_;
  RowKernels<double> kernels_;
  bool keeps_errors_;
  LagState& state_;
  std::vector<double> later_;
};

}  // namespace abeld

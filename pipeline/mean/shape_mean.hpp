#pragma once

#include "pipeline/engine/engine.hpp"
#include "pipeline/mean/fluctuation.hpp"
#include "pipeline/mean/ray_mean.hpp"
#include "pipeline/mean/readouts.hpp"
#include "pipeline/mean/spike_filter.hpp"

namespace abeld {

/// The mean of a run's frames of one shape.
class ShapeMean {
 public:
  /// The settings are from `with_planes_of_mean`. `source` and `first` are of the first frame,
  /// which has yet to be added.
  ShapeMean(const PipelineSettings& settings, const Engine::Source& source, const Result& first,
            Executor* executor);
  ShapeMean(const ShapeMean&) = delete;
  ShapeMean& operator=(const ShapeMean&) = delete;

  [[nodiscard]] Shape shape() const { return geometry_.shape; }
  [[nodiscard]] std::uint64_t frames() const { return frames_; }

  /// The next frame's calibration is read anew, whatever its revision.
  void forget_revision() { revision_.reset(); }
  void add(const Engine::Source& source, const StreamState& state, const Result& result);
  /// Solves the mean frame. What it hands over lasts for that call.
  void finish(const std::function<void(const Result&)>& deliver);

 private:
  /// What is kept of an exposure until it has been added.
  struct Taken {
    RayImages images;
    Fluctuation::Sample sample;
    std::optional<AxisLine> axis;  ///< Empty as long as no frame's has been sure.
    FoundAxis found;
    double active_variance = 1;
    double passive_variance = 1;
    double weight = 1;
  };

  void learn_from_waiting();
  void commit(Taken& taken);
  /// For a frame whose spikes have been mended, since they have spoilt its result.
  void solve_again(Taken& taken);
  [[nodiscard]] std::vector<double> shifts_of(const Taken& taken) const;
  [[nodiscard]] std::unique_ptr<FrameInverter> inverter_for(PipelineSettings settings) const;
  Result solve(FrameInverter& inverter, const Exposure& exposure, FoundAxis axis) const;

  std::vector<Plane> planes_;
  Plan plan_;  ///< For the mean frame.
  RayGeometry geometry_;
  Precomputed precomputed_;
  Executor* executor_;
  RayImager imager_;
  SpikeFilter signal_spikes_;
  SpikeFilter glow_spikes_;
  RayMean rays_;
  Fluctuation fluctuation_;
  std::unique_ptr<FrameInverter> for_mended_;  ///< Null until a frame has spikes.

  std::optional<std::uint64_t> revision_;
  Calibration calibration_;  ///< The latest, like the type.
  PixelType type_ = PixelType::float64;
  std::array<double, 2> least_spikes_{};  ///< In the signal and in the glow.

  std::vector<Taken> waiting_;  ///< The first frames, until the spike filters can learn from them.
  bool has_learnt_ = false;
  std::optional<AxisLine> axis_;  ///< That all frames are moved to.
  Readouts readouts_;
  std::uint64_t frames_ = 0;
  bool is_by_phase_ = false;
  std::uint32_t flags_ = 0;
  std::int64_t first_frame_;
  double time_s_ = 0;  ///< The mean so far.
};

}  // namespace abeld

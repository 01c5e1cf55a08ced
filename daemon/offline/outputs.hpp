#pragma once

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/batch/batch.hpp"
#include "daemon/offline/tasks.hpp"
#include "pipeline/formats/results/result_writer.hpp"
#include "pipeline/mean/mean_settings.hpp"

namespace abeld {

/// The settings, with the planes that a mean and the output's format add.
inline PipelineSettings planes_to_write(PipelineSettings settings, const OutputOptions& options) {
  if (options.mean) settings = with_planes_of_mean(std::move(settings));
  if (is_hdf5_name(options.output)) add_systematic_planes(settings);
  return settings;
}

/// Says what the mean of `run` rests on, has the sink warn of its flags, and returns its title.
inline std::string announce_mean(const Result& mean, const std::string& run, BatchSink& sink) {
  sink.note_mean(mean);
  const double frames = mean.frames.value_or(0);
  std::string title =
      fmt::format("{}, the mean of {:.0f} frame{}", run, frames, frames == 1 ? "" : "s");
  note(fmt::format("{}; the effective number is {:.0f}", title, mean.effective_frames.value_or(0)));
  return title;
}

}  // namespace abeld

#pragma once

#include "daemon/offline/plotter.hpp"
#include "daemon/offline/tasks.hpp"
#include "pipeline/formats/images/series.hpp"

namespace abeld {

/// The active and passive files, checked against each other, as a stream of frames.
class ImageFeed {
 public:
  ImageFeed(const InvertOptions& options, const ImageOptions& how);

  /// Throws InputError, which names `path`, unless the size is that of the active frames.
  void check_size(Shape found, const std::string& path) const;
  /// Page i is given the number and the time i, and passive page i comes half a page before it.
  void play(Engine& engine, ResultSink& sink, Regime active_regime, Plotter& plotter);

  Series active;
  std::optional<Series> passive;
  const Image first;

 private:
  bool widen_ = false;
};

}  // namespace abeld

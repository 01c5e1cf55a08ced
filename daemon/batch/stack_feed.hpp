#pragma once

#include <functional>

#include "pipeline/engine/engine.hpp"
#include "pipeline/formats/images/pages.hpp"

namespace abeld {

/// Active and passive pages, checked against each other, as a stream of frames.
class StackFeed {
 public:
  /// Is shown each frame before the engine is, and may throw to end the stream.
  using Watcher = std::function<void(const Frame& frame)>;

  StackFeed(Pages& active_pages, Pages* passive_pages);

  /// Throws InputError, which says `name`, unless the size is that of the active frames.
  void check_size(Shape found, const std::string& name) const;
  /// Page i is given the number and the time `first` + i, and passive page i comes half a page
  /// before it. The engine is flushed at the end.
  void play(Engine& engine, ResultSink& sink, const Watcher& watch, std::int64_t first = 0) const;

  [[nodiscard]] std::size_t passive_pages() const {
    return passive != nullptr ? passive->pages() : 0;
  }

  Pages& active;
  Pages* passive;
  Shape shape;  ///< Of the first active page.
  PixelType type;
  bool widens = false;  ///< Frames become float64, since the passive ones are of another type.
};

}  // namespace abeld

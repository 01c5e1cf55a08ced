#include "daemon/python/native/past_stack.hpp"

#include "daemon/base/threads.hpp"
#include "pipeline/mean/run_mean.hpp"

namespace abeld::python {

PipelineSettings PastStack::mean_settings() const {
  PipelineSettings own = *settings;
  // They come after all error bars, as they do in a file.
  std::erase_if(own.planes, [&](Plane plane) {
    return std::ranges::any_of(settings->planes,
                               [&](Plane bar) { return kind_of(bar).systematic_part == plane; });
  });
  own = with_planes_of_mean(own);
  add_systematic_planes(own);
  for (const Plane plane : settings->planes) {
    if (!wants(own, plane)) own.planes.push_back(plane);
  }
  return own;
}

std::vector<std::string> PastStack::average(StackFeed& feed, const StackFeed::Watcher& watch,
                                            Collector& out) const {
  const PipelineSettings wanted = mean_settings();
  ThreadPool pool(threads);
  Engine engine(settings_for_single_frames(wanted), &pool);
  engine.restore(state);
  std::optional<RunMean> mean;
  BatchSink frames([&](const Result& result) { return mean->add(engine, result); });
  mean.emplace(wanted, &pool, [&](const Result& result) {
    frames.note_mean(result);
    out.deliver(result);
  });
  feed.widens = widens;
  feed.play(engine, frames, watch, first_number);
  if (frames.results == 0) throw InputError("nothing was inverted: " + frames.first_problem);
  mean->finish();
  return frames.warnings();
}

}  // namespace abeld::python

#include "daemon/offline/plotter.hpp"

#include <fmt/core.h>

#include <cmath>
#include <utility>

#include "daemon/offline/pictures.hpp"
#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"
#include "pipeline/plan/plan.hpp"

namespace abeld {
namespace {

double strength_of(const Result& result) {
  const std::size_t plane = std::ranges::find(result.planes, Plane::q) - result.planes.begin();
  double sum = 0;
  for (std::size_t row = 0; row < result.shape.rows; row += result.shape.rows / 32 + 1) {
    for (std::size_t node = 0; node < result.shape.columns; node += result.shape.columns / 32 + 1) {
      const double q = result.at(plane, row, node);
      sum += std::isnan(q) ? 0 : q;
    }
  }
  return std::abs(sum);
}

bool is_possible(const PipelineSettings& settings, std::optional<Shape> shape) {
  try {
    const Plan plan(settings);
    if (shape) std::ignore = plan.geometry_for(*shape);
    return true;
  } catch (const SettingsError&) {
    return false;
  }
}

void save(const std::string& picture, PendingFile& file) {
  FileSink(file.temporary()).write(as_bytes(picture));
  file.commit();
}

}  // namespace

Plotter::Plotter(std::filesystem::path path) : path_(std::move(path)) {
  if (path_.empty()) return;
  plot::check_name(path_);
  file_.emplace(path_);
}

PipelineSettings Plotter::extend(PipelineSettings settings, std::optional<Shape> shape) {
  if (!file_) return settings;
  for (const Plane plane : {Plane::k, Plane::q}) {
    if (!wants(settings, plane)) settings.planes.push_back(plane);
  }
  settings_ = settings;
  // Not all settings allow the best error bar, and some allow none.
  for (const std::optional<Plane> bar : kind_of(Plane::k).error_bars) {
    if (!bar || wants(settings, *bar)) break;
    PipelineSettings extended = settings;
    extended.planes.push_back(*bar);
    extended.find_noise |= !states_noise(extended);
    if (is_possible(extended, shape)) return settings_ = extended;
  }
  return settings_;
}

void Plotter::start_run(std::string name) {
  run_ = std::move(name);
  is_new_run_ = true;
}

void Plotter::see(const Frame& frame) {
  if (!file_ || frame.shape.rows == 1 ||
      (frame.regime != Regime::active && frame.regime != Regime::unknown))
    return;
  if (latest_.use_count() != 1 || latest_->type != frame.type || latest_->shape != frame.shape)
    latest_ = std::make_shared<Image>(frame.type, frame.shape);
  std::ranges::copy(frame.pixels, latest_->pixels.begin());
}

void Plotter::offer(const Result& result, const std::string& name) {
  if (!file_) return;
  ++offered_;
  all_flags_ |= result.flags;
  if (result.phase) {
    if (std::exchange(is_new_run_, false) || !cycle_ || !cycle_->takes(result, settings_)) {
      cycle_.emplace(result, settings_);
      cycle_name_ = run_;
    }
    return cycle_->add(result);
  }
  const double strength = strength_of(result);
  if (chosen_ && strength <= strength_) return;
  strength_ = strength;
  chosen_.emplace(result);
  measured_ = latest_;
  chosen_settings_ = settings_;
  name_ = name;
}

void Plotter::write() {
  if (!file_) return;
  if (cycle_) {
    std::vector<std::string> warnings;
    if (const std::uint64_t others = offered_ - cycle_->results(); others > 0) {
      warnings.push_back(fmt::format(
          "{} results are not shown: they have no phase, or are of another case or mesh.", others));
    }
    return save(cycle_->draw(cycle_name_, path_, warnings), *file_);
  }
  if (!chosen_) throw InputError("there is no result to plot");
  const Result result = chosen_->view();
  plot::Picture picture = result.shape.rows > 1
                              ? picture_of_frame(result, measured_.get(), chosen_settings_)
                              : picture_of_profiles({&*chosen_, 1}, chosen_settings_);
  picture.title =
      offered_ > 1 ? fmt::format("{}, the strongest of {} results", name_, offered_) : name_;
  if (std::string others; (all_flags_ & ~result.flags) != 0) {
    append_flag_names(others, all_flags_ & ~result.flags);
    picture.warnings.push_back("Other results are flagged " + others + '.');
  }
  save(plot::draw(picture, path_), *file_);
}

void Plotter::write(std::span<const KeptResult> profiles, const std::string& name) {
  if (!file_) return;
  plot::Picture picture = picture_of_profiles(profiles, settings_);
  picture.title = name;
  save(plot::draw(picture, path_), *file_);
}

}  // namespace abeld

#include "daemon/offline/cycle_picture.hpp"

#include <fmt/core.h>

#include <cmath>

#include "daemon/offline/pictures.hpp"
#include "pipeline/planes/table.hpp"

namespace abeld {

using std::size_t;

CyclePicture::CyclePicture(const Result& first, PipelineSettings settings)
    : like_(first), settings_(std::move(settings)), phases_(settings_.averaging.phases) {
  for (const Plane plane : {Plane::k, Plane::temperature}) {
    if (std::ranges::count(first.planes, plane) > 0) layers_.push_back(plane);
  }
  constexpr size_t most_radii = 256;
  constexpr size_t most_cells = size_t{1} << 20U;  // Of a layer, which then takes 16 MiB.
  const size_t radii = first.uniform ? std::min(first.r.size(), most_radii) : most_radii;
  for (size_t i = 0; i < radii; ++i) {
    const double r = std::lerp(first.r.front(), first.r.back(),
                               static_cast<double>(i) / static_cast<double>(radii - 1));
    nodes_.push_back(
        std::ranges::min_element(first.r, {}, [r](double node) { return std::abs(node - r); }) -
        first.r.begin());
  }
  const size_t rows =
      std::min(first.shape.rows, std::clamp<size_t>(most_cells / (phases_ * radii), 2, 270));
  for (size_t i = 0; i < rows; ++i) rows_.push_back((2 * i + 1) * first.shape.rows / (2 * rows));
  means_.resize(layers_.size() * phases_ * rows * radii);
}

bool CyclePicture::takes(const Result& result, const PipelineSettings& settings) const {
  return settings.averaging.phases == phases_ && result.shape == like_.header.shape &&
         std::ranges::equal(result.planes, like_.planes) && std::ranges::equal(result.r, like_.r) &&
         std::ranges::equal(result.z, like_.z);
}

size_t CyclePicture::index_of(size_t layer, size_t phase, size_t row) const {
  return ((layer * phases_ + phase) * rows_.size() + row) * nodes_.size();
}

void CyclePicture::add(const Result& result) {
  ++results_;
  flags_ |= result.flags;
  const size_t phase = std::min(
      static_cast<size_t>(result.phase.value_or(0) * static_cast<double>(phases_)), phases_ - 1);
  for (size_t layer = 0; layer < layers_.size(); ++layer) {
    const size_t plane = std::ranges::find(result.planes, layers_[layer]) - result.planes.begin();
    for (size_t row = 0; row < rows_.size(); ++row) {
      for (size_t i = 0; i < nodes_.size(); ++i)
        means_[index_of(layer, phase, row) + i].add(result.at(plane, rows_[row], nodes_[i]));
    }
  }
}

float CyclePicture::at(size_t layer, size_t phase, size_t row, size_t column) const {
  const Mean& mean = means_[index_of(layer, phase, row) + column];
  return mean.count > 0 ? static_cast<float>(mean.value()) : NAN;
}

size_t CyclePicture::liveliest_row() const {
  std::vector<double> changes(rows_.size());
  for (size_t row = 0; row < rows_.size(); ++row) {
    for (size_t i = 0; i < nodes_.size(); ++i) {
      Mean mean;
      Mean change;
      for (size_t phase = 0; phase < phases_; ++phase) mean.add(at(0, phase, row, i));
      for (size_t phase = 0; phase < phases_; ++phase)
        change.add(std::abs(at(0, phase, row, i) - mean.value()));
      changes[row] += change.value() * static_cast<double>(i);  // The axis has the most noise.
    }
  }
  return std::ranges::max_element(changes) - changes.begin();
}

plot::Map CyclePicture::start_map(size_t layer) const {
  const bool is_k = layers_[layer] == Plane::k;
  return {.title = plane_symbol(layers_[layer], like_.header.quantity),
          .x_label = "phase (cycles)",
          .value_label = is_k ? label_of(Plane::k, like_.view(), settings_) : "temperature (K)",
          .is_to_scale = false,
          .is_signed = !is_k};
}

plot::Map CyclePicture::film_strip(size_t layer) const {
  const Result like = like_.view();
  const std::string unit = unit_of(like, settings_);
  const size_t frames = std::min<size_t>(phases_, 8);
  const size_t radii = nodes_.size();
  const size_t gap = radii / 32 + 1;  // At each side of a frame.
  const double rise = height_of(like, 1) - height_of(like, 0);
  plot::Map map = start_map(layer);
  map.title +=
      fmt::format(" at {} phases, each mirrored out to r = {:.4g} {}", frames, like.r.back(), unit);
  map.y_label = like.z.empty() ? "row" : fmt::format("z ({})", unit);
  // Each frame is centred on the middle of its bin, where the frames divide the phases evenly.
  const double first_middle = 0.5 / static_cast<double>(phases_);
  map.extent = {first_middle - 0.5 / static_cast<double>(frames), height_of(like, 0) - rise / 2, 1,
                rise * static_cast<double>(like.shape.rows)};
  map.columns = frames * (2 * (radii + gap) - 1);
  map.is_wide = true;
  for (size_t row = 0; row < rows_.size(); ++row) {
    for (size_t frame = 0; frame < frames; ++frame) {
      const size_t phase = (frame * phases_ + frames / 2) / frames;
      map.values.insert(map.values.end(), gap, NAN);
      for (size_t i = 1; i < 2 * radii; ++i)
        map.values.push_back(at(layer, phase, row, i < radii ? radii - i : i - radii));
      map.values.insert(map.values.end(), gap, NAN);
    }
  }
  return map;
}

plot::Map CyclePicture::streak(size_t layer, size_t row) const {
  const Result like = like_.view();
  const std::string unit = unit_of(like, settings_);
  const double step = (like.r.back() - like.r.front()) / static_cast<double>(nodes_.size() - 1);
  plot::Map map = start_map(layer);
  if (like.shape.rows > 1) {
    const double z = height_of(like, rows_[row]);
    map.title +=
        like.z.empty() ? fmt::format(" in row {}", z) : fmt::format(" at z = {:.4g} {}", z, unit);
  }
  map.y_label = fmt::format("r ({})", unit);
  map.extent = {0, like.r.back() + step / 2, 1, like.r.front() - like.r.back() - step};
  map.columns = phases_;
  map.is_wide = layers_.size() == 1;
  for (size_t i = nodes_.size(); i-- > 0;) {
    for (size_t phase = 0; phase < phases_; ++phase) map.values.push_back(at(layer, phase, row, i));
  }
  return map;
}

std::string CyclePicture::draw(const std::string& name, const std::filesystem::path& path,
                               std::vector<std::string> warnings) const {
  std::vector<plot::Panel> panels;
  for (size_t layer = 0; layer < layers_.size() && rows_.size() > 1; ++layer)
    panels.emplace_back(film_strip(layer));
  const size_t row = liveliest_row();
  for (size_t layer = 0; layer < layers_.size(); ++layer) panels.emplace_back(streak(layer, row));
  std::ranges::move(flag_warnings(flags_), std::back_inserter(warnings));
  return plot::draw_sheet(
      fmt::format("{}: the cycle in {} phases, from {} results", name, phases_, results_), panels,
      path, warnings);
}

}  // namespace abeld

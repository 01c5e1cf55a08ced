#include "pipeline/measures/measurer.hpp"

#include "pipeline/base/names.hpp"
#include "pipeline/planes/budget.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The flame ends where k falls to this share of its peak.
constexpr double outline_share = 0.1;

/// The bars of T grow without bound where the flame fades.
constexpr PeakRules rules_for_temperature{.widest_rival = 3};

Estimate scaled(Estimate estimate, double factor) {
  return {factor * estimate.value, std::abs(factor) * estimate.bar};
}

/// Between the values at whole indices.
Estimate interpolated(std::span<const double> values, Estimate index) {
  if (std::isnan(index.value)) return {};
  const auto before =
      static_cast<size_t>(std::clamp(index.value, 0.0, static_cast<double>(values.size() - 2)));
  const double step = values[before + 1] - values[before];
  return {values[before] + step * (index.value - static_cast<double>(before)),
          std::abs(step) * index.bar};
}

}  // namespace

PipelineSettings with_planes_for_measures(PipelineSettings settings) {
  const auto add = [&settings](Plane plane) {
    if (!wants(settings, plane)) settings.planes.push_back(plane);
  };
  for (const Plane plane : {Plane::k, Plane::uncertainty, Plane::k_integral}) add(plane);
  if (wants(settings, Plane::temperature)) add(Plane::temperature_uncertainty);
  // Smoothing over time lowers the noise of a line's total, by as much as only the solver knows.
  if (settings.inversion.lag) add(Plane::k_integral_uncertainty);
  add_systematic_planes(settings);
  return settings;
}

template <class T>
Measurer<T>::Measurer(const PipelineSettings& settings, const RayGeometry& geometry)
    : settings_(settings),
      geometry_(geometry),
      nodes_(geometry.result_mesh.size()),
      has_heights_(geometry.heights.size() > 1),
      row_step_error_(settings.mesh.row_step ? 0 : settings.uncertainty.step),
      peaks_(geometry.profiles * nodes_, std::max(geometry.profiles, nodes_)),
      extents_(geometry.profiles, nodes_) {
  using enum Measure;
  for (size_t i = 0; i < names(Measure{}).size(); ++i) {
    const auto measure = static_cast<Measure>(i);
    if ((measure == peak_z || measure == Measure::flame_height) && !has_heights_) continue;
    if (measure == peak_temperature && !wants(settings, Plane::temperature)) continue;
    if ((measure == peak_soot_fraction || measure == total_soot) &&
        !wants(settings, Plane::soot_fraction))
      continue;
    measures_.push_back({measure, 0, 0});
  }
}

template <class T>
Rows<const T> Measurer<T>::rows_of(const Input& input, Plane plane) const {
  const auto at = std::ranges::find(settings_.planes, plane);
  if (at == settings_.planes.end()) return {};
  return {input.first_plane + (at - settings_.planes.begin()) * input.plane_stride, nodes_};
}

template <class T>
void Measurer<T>::put(Measure measure, Estimate estimate, double relative) {
  const auto at = std::ranges::find(measures_, measure, &Measurement::measure);
  if (at != measures_.end())
    *at = {measure, estimate.value, std::hypot(estimate.bar, relative * estimate.value)};
}

template <class T>
Estimate Measurer<T>::radius_at(Estimate node) const {
  return interpolated(geometry_.result_mesh.nodes(), node);
}

template <class T>
Estimate Measurer<T>::height_at(Estimate row) const {
  return interpolated(geometry_.heights, row);
}

template <class T>
Estimate Measurer<T>::flame_height(const Landscape<T>& k, Estimate level) {
  const ExtentFinder::Extent first = extents_.find(k, level, ExtentFinder::Towards::first_row);
  const ExtentFinder::Extent last = extents_.find(k, level, ExtentFinder::Towards::last_row);
  const Estimate one = height_at(first.place);
  const Estimate other = height_at(last.place);
  if (settings_.mesh.base_row) {
    const bool is_upright = std::abs(one.value) >= std::abs(other.value);
    if ((is_upright ? first : last).is_cut) return {};
    return is_upright ? one : scaled(other, -1);
  }
  if (first.is_cut && last.is_cut) return {};
  return {std::abs(other.value - one.value), std::hypot(one.bar, other.bar)};
}

// A burner makes the rows at one end opaque. Such rows amid the flame leave its total unknown.
template <class T>
Estimate Measurer<T>::total(const Input& input) const {
  const Rows<const T> integral = rows_of(input, Plane::k_integral);
  size_t first = 0;
  size_t end = geometry_.profiles;
  while (first < end && std::isnan(integral[first][nodes_ - 1])) ++first;
  while (first < end && std::isnan(integral[end - 1][nodes_ - 1])) --end;
  double sum = 0;
  for (size_t row = first; row < end; ++row) sum += integral[row][nodes_ - 1];
  if (first == end || std::isnan(sum)) return {};
  if (settings_.inversion.lag)
    return {sum, rows_of(input, Plane::k_integral_uncertainty)[0][nodes_ - 1]};

  const TotalErrors& errors = input.total;
  sum -= errors.known;
  // A cross-section's integral goes with the step, and the volume's with the rows' pitch too.
  const double of_rows = has_heights_ ? row_step_error_ : 0;
  const double relative_squared =
      std::pow(relative_error_of_k(settings_), 2) + 3 * of_rows * of_rows;
  const double variance = errors.variance + errors.shared * errors.shared +
                          errors.unsteady * errors.unsteady + errors.offset * errors.offset +
                          relative_squared * sum * sum;
  return scaled({sum, std::sqrt(variance)},
                has_heights_ ? std::abs(geometry_.heights[1] - geometry_.heights[0])
                             : 1 / static_cast<double>(end - first));
}

template <class T>
std::span<const Measurement> Measurer<T>::measure(const Input& input) {
  const Rows<const T> integral = rows_of(input, Plane::k_integral);
  double known = 0;
  for (size_t row = 0; row < geometry_.profiles; ++row)
    known += std::isnan(integral[row][nodes_ - 1]) ? 0 : 1;
  const Detail detail{input.detail.nodes / std::max(known, 1.0),
                      input.detail.rows / std::max(known, 1.0)};
  const auto landscape = [&](Plane plane, Plane bars, Plane systematic) {
    return Landscape<T>{geometry_.profiles,         nodes_,
                        rows_of(input, plane),      rows_of(input, bars),
                        rows_of(input, systematic), detail};
  };
  const auto whole = [](const Peak& peak) {
    return Estimate{peak.height.value, std::hypot(peak.height.bar, peak.systematic)};
  };
  const double of_step = settings_.uncertainty.step;

  const Landscape<T> k = landscape(Plane::k, Plane::uncertainty, Plane::k_systematic);
  Peak peak = peaks_.find(k);
  // What is left outside an opaque core says nothing of the peak.
  const bool is_hidden =
      !std::isnan(peak.row.value) && std::isnan(k.values[std::lround(peak.row.value)][0]);
  if (is_hidden) peak = {};
  put(Measure::peak_k, whole(peak));
  put(Measure::peak_r, radius_at(peak.node), of_step);
  const Estimate level = scaled(peak.height, outline_share);
  extents_.trace(k, level.value, geometry_.result_mesh.nodes());
  const ExtentFinder::Extent radius = extents_.find(k, level, ExtentFinder::Towards::last_node);
  put(Measure::flame_radius, radius.is_cut ? Estimate{} : radius_at(radius.place), of_step);
  if (has_heights_) {
    put(Measure::peak_z, height_at(peak.row), row_step_error_);
    put(Measure::flame_height, flame_height(k, level), row_step_error_);
  }
  const Estimate total_k = total(input);
  put(Measure::total_k, total_k);
  if (is_hidden) {
    put(Measure::peak_temperature, {});
  } else if (wants(settings_, Plane::temperature)) {
    put(Measure::peak_temperature,
        whole(peaks_.find(landscape(Plane::temperature, Plane::temperature_uncertainty,
                                    Plane::temperature_systematic),
                          rules_for_temperature)));
  }
  if (wants(settings_, Plane::soot_fraction)) {
    const double per_k = soot_per_k(settings_);
    put(Measure::peak_soot_fraction, scaled(whole(peak), per_k), settings_.uncertainty.extinction);
    put(Measure::total_soot, scaled(total_k, per_k), settings_.uncertainty.extinction);
  }
  return measures_;
}

template <class T>
std::span<const Measurement> Measurer<T>::unknown() {
  for (const Measurement& each : measures_) put(each.measure, {});
  return measures_;
}

template class Measurer<float>;
template class Measurer<double>;

}  // namespace abeld

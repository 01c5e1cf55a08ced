#include "pipeline/rays/axis/survey.hpp"

#include "pipeline/base/vectorized.hpp"
#include "pipeline/rays/faults/diagnostics.hpp"

namespace abeld {
namespace {

using std::size_t;

constexpr size_t rows_at_first = 64;  ///< While there is no mean over frames to lean on.
/// Fringes can beat with rows that lie far apart, and then do not average out. So a frame that may
/// have them gets a closer look.
constexpr size_t rows_in_dirt = 128;

size_t stride_for(size_t rows, const RayGeometry& geometry) {
  return (geometry.profiles + rows - 1) / rows;
}

size_t rows_for_axis(const PipelineSettings& settings, const RayGeometry& geometry) {
  return settings.mesh.find_axis ? std::min(rows_in_dirt, geometry.profiles) : 0;
}

}  // namespace

template <class T>
Surveyor<T>::Surveyor(const PipelineSettings& settings, const RayOptions& options,
                      const RayGeometry& geometry, Cutter<T>& cutter)
    : settings_(settings),
      options_(options),
      geometry_(geometry),
      cutter_(cutter),
      rims_(std::min(rows_in_dirt, geometry.profiles), 2 * geometry.rim.size()),
      rim_(geometry.rim.size()),
      rim_profile_(geometry.rim.size()),
      sample_(rows_for_axis(settings, geometry), geometry.width),
      search_(rows_for_axis(settings, geometry)),
      fit_(rows_for_axis(settings, geometry), geometry.width) {
  margins_.reserve(rows_in_dirt);
  scratch_.reserve(rows_in_dirt);
}

template <class T>
Survey Surveyor<T>::survey(const Exposure& exposure, std::span<RayReader<T>> readers, Team team,
                           FoundAxis& found) {
  View view{exposure, readers, team};
  Survey survey{.axis = geometry_.axis, .flags = exposure.clipped ? flag::clipped : 0};
  if (exposure.misaligned) survey.flags |= flag::drift;
  if (exposure.unsteady) survey.flags |= flag::unsteady;
  if (settings_.calibration.edge_columns > 0) find_drift(view, survey);
  if (settings_.mesh.find_axis) find_axis(view, found, survey);
  prepare_cuts(view, survey.axis);
  return survey;
}

template <class T>
void Surveyor<T>::read_margins(View& view, size_t rows) {
  RayReader<T>& reader = view.readers[0];
  margins_.clear();
  scratch_.clear();
  const size_t stride = stride_for(rows, geometry_);
  for (size_t profile = stride / 2; profile < geometry_.profiles; profile += stride) {
    reader.read(view.exposure, profile, {});
    T* const rim = rims_[margins_.size()];
    Margin& margin = margins_.emplace_back();
    for (const size_t column : geometry_.edge_columns) {
      margin.q.add(reader.q()[column]);
      margin.radiance.add(reader.radiance()[column]);
    }
    // An absent column points into the padding, which is NaN.
    for (size_t i = 0; i < 2 * rim_.size(); ++i) rim[i] = reader.q()[geometry_.rim[i / 2][i % 2]];
    for_each_index(geometry_.width, [rays = reader.q(), level = static_cast<T>(margin.q.value())](
                                        size_t i) { rays[i] -= level; });
    margin.peak = kernels_.peak(reader.q(), geometry_.width);
    if (std::isfinite(margin.q.sum) && margin.q.count > 0) scratch_.push_back(margin.q.value());
  }
  if (scratch_.size() < 8) return;

  // A probe or a burner that reaches the side of the picture is no drift.
  const Spread usual = robust_spread(scratch_);
  scratch_.clear();
  for (const Margin& margin : margins_) scratch_.push_back(margin.peak);
  const double limit = std::max(8 * usual.sigma, 0.05 * median(scratch_));
  for (Margin& margin : margins_) {
    if (std::abs(margin.q.value() - usual.centre) > limit) margin = {};
  }
}

template <class T>
void Surveyor<T>::find_drift(View& view, Survey& survey) {
  read_margins(view, surveyed_rows);
  if (rim_is_sloping()) {
    if (geometry_.profiles > surveyed_rows) read_margins(view, rows_in_dirt);
    if (rim_is_sloping()) survey.flags |= flag::edge;
  }
  Mean q;
  Mean radiance;
  for (const Margin& margin : margins_) {
    q = {q.sum + margin.q.sum, q.count + margin.q.count};
    radiance = {radiance.sum + margin.radiance.sum, radiance.count + margin.radiance.count};
  }
  survey.offsets = {q.value(), radiance.value()};

  // A change of exposure passes for drift, and k comes out right. The flame's own light does not.
  if (options_.model.logarithmic && std::abs(q.value()) > (options_.radiance ? 0.06 : 0.1))
    survey.flags |= flag::drift;
}

template <class T>
bool Surveyor<T>::rim_is_sloping() {
  std::ranges::fill(rim_, std::array<Mean, 2>{});
  double peak = 0;
  for (size_t row = 0; row < margins_.size(); ++row) {
    if (margins_[row].q.count == 0) continue;
    for (size_t i = 0; i < 2 * rim_.size(); ++i) rim_[i / 2][i % 2].add(rims_[row][i]);
    peak = std::max(peak, margins_[row].peak);
  }
  // In the mean of the sides, a gradient of the source cancels.
  const auto sides_of = [](const std::array<Mean, 2>& sides) {
    return std::pair(sides[0].count > 0, sides[1].count > 0);
  };
  const auto usual = sides_of(rim_[rim_.size() / 2]);
  size_t count = 0;
  for (const auto& sides : rim_) {
    if (sides_of(sides) == usual)
      rim_profile_[count++] =
          (sides[0].value() + sides[1].value()) / (usual.first && usual.second ? 2 : 1);
  }
  return rim_slopes({rim_profile_.data(), count}, settings_.calibration.edge_columns,
                    geometry_.mesh.size(), peak);
}

template <class T>
void Surveyor<T>::prepare_cuts(View& view, AxisLine axis) {
  if (view.is_loaded || !cutter_.crosses_rows(axis)) return;
  cutter_.load(view.exposure, view.readers, view.team);
  view.is_loaded = true;
}

template <class T>
void Surveyor<T>::take_sample(View& view, AxisLine axis, size_t rows) {
  prepare_cuts(view, axis);
  sample_.clear();
  const size_t stride = stride_for(rows, geometry_);
  for (size_t profile = stride / 2; profile < geometry_.profiles; profile += stride) {
    cutter_.read(view.exposure, profile, axis, {}, view.readers[0]);
    sample_.add(geometry_.height_of(profile), view.readers[0].q());
  }
  const std::optional<double> base = settings_.mesh.base_row;
  sample_.drop_hardware(base ? std::optional(*base - static_cast<double>(geometry_.rows - 1) / 2)
                             : std::nullopt);
}

// Cuts that are not square to the axis find a tapering flame's centre to one side, and so a wrong
// slope too. This seeks, by secants, the line that is found again by cuts across itself.
template <class T>
void Surveyor<T>::square_up(View& view, AxisLine cut_along, size_t rows,
                            AxisMeasurement& measured) {
  const auto cut_slope = [this](AxisLine axis) {
    return cutter_.crosses_rows(axis) ? axis.slope : 0;
  };
  double last_cut = cut_slope(cut_along);
  AxisLine last_found = measured.line;
  for (int round = 0; round < 5; ++round) {
    const double cut = cut_slope(measured.line);
    const double rise = (cut - last_cut) / geometry_.row_aspect / geometry_.row_aspect;
    if (std::abs(rise) * static_cast<double>(geometry_.mesh.size()) < 0.1) return;
    take_sample(view, measured.line, rows);
    const auto again = fit_.refine(sample_, measured.line, measured.smoothing, true, 0.01);
    if (!again) return;
    const AxisLine found = again->line;
    // It is negative for a flame that is wider than tall, and near 0 for a ball, which has any
    // axis.
    const double gain = 1 - (found.slope - last_found.slope) / (cut - last_cut);
    const double step = (found.slope - cut) / std::copysign(std::max(0.5, std::abs(gain)), gain);
    measured = *again;
    measured.line = {found.column + step * (found.column - last_found.column) / (cut - last_cut),
                     cut + step};
    last_cut = cut;
    last_found = found;
    if (!cutter_.crosses_rows(measured.line)) return;
  }
}

template <class T>
void Surveyor<T>::find_axis(View& view, FoundAxis& found, Survey& survey) {
  const bool fit_slope = !settings_.mesh.tilt_deg;
  const bool is_known = applies(found, geometry_);
  const auto held = [&] {
    return AxisLine{found.column, fit_slope ? found.slope : geometry_.axis.slope};
  };
  const AxisLine cut_along = survey.axis = is_known ? held() : geometry_.axis;
  size_t rows = is_known ? surveyed_rows : rows_at_first;
  take_sample(view, cut_along, rows);
  const double peak = search_.look_at(sample_);
  if (peak == 0) return void(survey.flags |= flag::axis_held);

  std::optional<AxisMeasurement> measured;
  if (is_known && found.smoothing > 0 && found.smoothing < geometry_.width)
    measured = fit_.refine(sample_, cut_along, found.smoothing, fit_slope, 0.2);
  // One wing of a flame that has moved is somewhat symmetric by itself.
  const auto is_symmetric = [&](double least) {
    return measured && !measured->is_chance && measured->symmetry >= least;
  };
  if (!is_symmetric(8)) {
    const AxisLine rough =
        search_.search(sample_, fit_slope ? std::nullopt : std::optional(cut_along.slope));
    measured = fit_.acquire(sample_, rough, fit_slope);
  }
  // What is faint may be the rig's own pattern, unless its sides agree to a tenth.
  if (options_.model.logarithmic && peak < faint_optical_depth && !is_symmetric(100))
    return void(survey.flags |= flag::axis_held);
  if (!measured) return void(survey.flags |= flag::axis_uncertain);
  if (measured->has_coarse_noise && measured->uncertainty > 1e-3 && geometry_.profiles > rows) {
    take_sample(view, cut_along, rows = rows_in_dirt);
    measured = fit_.refine(sample_, measured->line, measured->smoothing, fit_slope, 0.2)
                   .value_or(*measured);
  }
  if (fit_slope) square_up(view, cut_along, rows, *measured);
  follow_axis(*measured, geometry_, settings_.mesh.axis_frames, found);
  survey.axis = held();
  constexpr double steepest = 0.38;  // Just over the 20 degrees that can be given.
  if (std::abs(survey.axis.slope) > steepest || measured->is_poor(static_cast<double>(found.count)))
    survey.flags |= flag::axis_uncertain;
}

template class Surveyor<float>;
template class Surveyor<double>;

}  // namespace abeld

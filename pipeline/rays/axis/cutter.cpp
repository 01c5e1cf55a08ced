#include "pipeline/rays/axis/cutter.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "pipeline/abel/solvers/table.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::ptrdiff_t;
using std::size_t;

/// Between two values, or the nearer one if the other is bad.
template <class T>
T between(T one, T other, T share) {
  const T mean = one + share * (other - one);
  const T nearer = share < T{0.5} ? one : other;
  return std::isnan(mean) ? nearer : mean;
}

}  // namespace

template <class T>
Cutter<T>::Cutter(const PipelineSettings& settings, const RayOptions& options,
                  const RayGeometry& geometry)
    : geometry_(geometry), lowers_noise_(geometry.high_order && !couples_rows(settings.inversion)) {
  const bool finds_tilt = settings.mesh.find_axis && !settings.mesh.tilt_deg;
  if (geometry.profiles < 4 || (!finds_tilt && geometry.axis.slope == 0)) return;
  q_ = RowBuffer<T>(geometry.profiles + 2 * taps_a_side, geometry.width,
                    std::numeric_limits<T>::quiet_NaN());
  if (options.noise == NoiseSource::detector) variance_ = q_;
  if (options.radiance) radiance_ = q_;
  binned_bad_pixels_.resize(geometry.profiles);
}

template <class T>
double Cutter<T>::rows_per_column(double slope) const {
  return -slope / (geometry_.row_aspect * geometry_.row_aspect);
}

template <class T>
bool Cutter<T>::crosses_rows(AxisLine axis) const {
  const double rows =
      std::abs(rows_per_column(axis.slope)) * static_cast<double>(geometry_.mesh.size());
  return !q_.empty() && rows > 0.25 &&
         rows < static_cast<double>((geometry_.profiles - 1) * geometry_.bin_rows);
}

template <class T>
void Cutter<T>::load(const Exposure& exposure, std::span<RayReader<T>> readers, Team team) {
  team.for_each_row(geometry_.profiles, [&](size_t worker, size_t profile) {
    RayReader<T>& reader = readers[worker];
    reader.read(exposure, profile, {});
    const size_t row = profile + taps_a_side;
    std::copy_n(reader.q(), geometry_.width, q_[row]);
    if (!variance_.empty()) std::copy_n(reader.variance(), geometry_.width, variance_[row]);
    if (!radiance_.empty()) std::copy_n(reader.radiance(), geometry_.width, radiance_[row]);
    binned_bad_pixels_[profile] = reader.binned_bad_pixels() ? 1 : 0;
  });
}

template <class T>
typename Cutter<T>::Path Cutter<T>::path_of(size_t profile, double axis, double slope) const {
  const double rise = rows_per_column(slope) / static_cast<double>(geometry_.bin_rows);
  const double start = static_cast<double>(profile) - rise * axis;
  const double top = -start / rise;
  const double bottom = (static_cast<double>(geometry_.profiles - 1) - start) / rise;
  const auto column = [this](double at) {
    return static_cast<ptrdiff_t>(std::clamp(at, 0.0, static_cast<double>(geometry_.width)));
  };
  return {start, rise, slope * static_cast<double>(geometry_.bin_rows),
          column(std::ceil(std::min(top, bottom))), column(std::floor(std::max(top, bottom)) + 1)};
}

template <class T>
void Cutter<T>::gather_inside(Rows<const T> plane, const Path& path, bool high_order, T offset,
                              T* out) const {
  vectorized([=, last_row = static_cast<double>(geometry_.profiles - 1),
              interpolate_rows = kernels_.interpolate_rows] {
    // In runs of columns that lie between the same two rows.
    const double columns_per_row = 1 / path.rise;
    for (ptrdiff_t i = path.first; i < path.end;) {
      const double y = path.start + static_cast<double>(i) * path.rise;
      const double row = std::clamp(std::floor(y), 0.0, last_row - 1);
      const double left = ((path.rise > 0 ? row + 1 : row) - y) * columns_per_row;
      const auto n =
          static_cast<int>(std::clamp(std::ceil(left), 1.0, static_cast<double>(path.end - i)));
      const T* const above = plane[static_cast<size_t>(row)] + i;
      const T* const below = above + plane.stride;
      const auto share = static_cast<T>(y - row);
      const auto rise = static_cast<T>(path.rise);
      // The overhang is overwritten by the next run, or by the caller.
      if (high_order) interpolate_rows(above, plane.stride, {share, rise}, offset, out + i, n);
      for (int block = 0; block < n && !high_order; block += max_lanes) {
#pragma omp simd
        for (int j = block; j < block + static_cast<int>(max_lanes); ++j)
          out[i + j] = between(above[j], below[j], share + static_cast<T>(j) * rise) - offset;
      }
      i += n;
    }
  });
}

template <class T>
void Cutter<T>::gather(const RowBuffer<T>& plane, const Path& path, const Cut& cut, bool high_order,
                       T offset, T* out) const {
  const auto last_row = static_cast<double>(geometry_.profiles - 1);
  const auto width = static_cast<ptrdiff_t>(geometry_.width);
  const Rows<const T> profiles = plane.rows().from(taps_a_side);
  gather_inside(profiles, path, high_order, offset, out);
  std::fill_n(out + width, max_lanes, std::numeric_limits<T>::quiet_NaN());
  // Outside the frame, a ray is that of the outermost row at the same distance from the axis.
  for (const auto& [from, to] :
       {std::pair<ptrdiff_t, ptrdiff_t>{0, path.first}, {path.end, width}}) {
    std::fill(out + from, out + to, std::numeric_limits<T>::quiet_NaN());
    for (ptrdiff_t i = std::max(from, cut.first); i < std::min(to, cut.end); ++i) {
      const double y = path.start + static_cast<double>(i) * path.rise;
      const double row = std::clamp(std::round(y), 0.0, last_row);
      const double x = std::clamp(static_cast<double>(i) + path.axis_shift * (row - y), 0.0,
                                  static_cast<double>(width - 1));
      const T* const near = profiles[static_cast<size_t>(row)] + static_cast<ptrdiff_t>(x);
      const auto share = static_cast<T>(x - std::floor(x));
      std::array<T, max_lanes> value{between(near[0], near[1], share) - offset};
      if (high_order) kernels_.interpolate_rows(near, 1, {share}, offset, value.data(), 1);
      out[i] = value[0];
    }
  }
}

template <class T>
Cut Cutter<T>::along_row(size_t profile, AxisLine axis) const {
  const double tangent = axis.slope / geometry_.row_aspect;  // Of the tilt at the flame.
  const double secant = std::sqrt(1 + tangent * tangent);
  Cut cut{.axis = axis.column + axis.slope * geometry_.height_of(profile) -
                  static_cast<double>(geometry_.first_column),
          .end = static_cast<ptrdiff_t>(geometry_.width)};
  if ((secant - 1) * static_cast<double>(geometry_.mesh.size()) > 0.01) cut.pitch = secant;
  return cut;
}

template <class T>
Cut Cutter<T>::read(const Exposure& exposure, size_t profile, AxisLine axis, Offsets offsets,
                    RayReader<T>& reader) const {
  const auto width = static_cast<ptrdiff_t>(geometry_.width);
  const auto nodes = static_cast<double>(geometry_.mesh.size());
  Cut cut = along_row(profile, axis);
  if (!crosses_rows(axis)) {
    reader.read(exposure, profile, offsets);
    cut.binned_bad_pixels = reader.binned_bad_pixels();
    return cut;
  }

  cut.pitch = 1 / cut.pitch;
  // Near the top and the bottom one side leaves the frame. The other stands in for it, if it can.
  const Path path = path_of(profile, cut.axis, axis.slope);
  const double inside = std::max(cut.axis - static_cast<double>(path.first),
                                 static_cast<double>(path.end - 1) - cut.axis);
  const double wanted = std::max(cut.axis, static_cast<double>(width - 1) - cut.axis);
  if (geometry_.side == Side::both && inside >= 0.9 * std::min(wanted, nodes * cut.pitch)) {
    const double taps = geometry_.high_order ? taps_a_side : 1;  // For the nodes by the axis.
    cut.first = std::min(path.first, static_cast<ptrdiff_t>(std::max(cut.axis - taps, 0.0)));
    cut.end = std::clamp(static_cast<ptrdiff_t>(cut.axis + (taps + 2)), path.end, width);
  }
  gather(q_, path, cut, geometry_.high_order, static_cast<T>(offsets.q), reader.q());
  if (!variance_.empty()) gather(variance_, path, cut, false, 0, reader.variance());
  if (!radiance_.empty())
    gather(radiance_, path, cut, geometry_.high_order, static_cast<T>(offsets.radiance),
           reader.radiance());
  cut.binned_bad_pixels = binned_bad_pixels_[profile] != 0;
  if (lowers_noise_) {
    cut.start = path.start;
    cut.rise = path.rise;
  }
  return cut;
}

template class Cutter<float>;
template class Cutter<double>;

}  // namespace abeld

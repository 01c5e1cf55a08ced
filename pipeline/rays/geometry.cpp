#include "pipeline/rays/geometry.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "pipeline/base/pixels.hpp"
#include "pipeline/base/row_kernels.hpp"
#include "pipeline/error.hpp"

namespace abeld {
namespace {

using std::size_t;

void check_order(const std::vector<double>& x) {
  if (x.size() > 2 * max_nodes) {
    throw SettingsError("mesh.nodes",
                        fmt::format("has {} rays, but the limit is {} nodes", x.size(), max_nodes));
  }
  if (!std::ranges::all_of(x, [](double value) { return std::isfinite(value); })) {
    throw SettingsError("mesh.nodes", "must all be finite");
  }
  if (std::ranges::min(x) < 0) return;
  const bool falling = std::ranges::adjacent_find(x, std::less_equal()) == x.end();
  for (size_t i = 1; i < x.size() && !falling; ++i) {
    if (x[i] > x[i - 1]) continue;
    throw SettingsError(
        "mesh.nodes", fmt::format("must increase, but node {} ({}) follows {}", i, x[i], x[i - 1]));
  }
}

/// For rays in order of radius, whether each is the near mirror image of the one before.
///
/// An axis a little off the middle of a scan leaves the rays in close pairs. As separate nodes they
/// would amplify any difference between the sides, whereas a pair's mean is q at its mean radius to
/// second order. Where only some rays happen to be close, all stay as they are.
std::vector<bool> near_mirrors(const std::vector<double>& x) {
  const auto gap = [&](size_t i) {
    return i > 0 && i < x.size() ? std::abs(x[i]) - std::abs(x[i - 1]) : std::abs(x.back());
  };
  std::vector<bool> paired(x.size());
  size_t pairs = 0;
  for (size_t i = 1; i < x.size(); ++i) {
    paired[i] = (x[i] < 0) != (x[i - 1] < 0) && 3 * gap(i) < std::min(gap(i - 1), gap(i + 1));
    pairs += paired[i] ? 1 : 0;
  }
  const size_t left = std::ranges::count_if(x, [](double value) { return value < 0; });
  const size_t fewer = std::min(left, x.size() - left);
  const bool throughout = pairs >= 3 && pairs + 1 + fewer / 10 >= fewer;
  return throughout ? paired : std::vector<bool>(x.size());
}

std::optional<SortedRays> listed_rays(const MeshSettings& mesh, size_t columns) {
  if (mesh.nodes.empty()) return std::nullopt;
  if (mesh.nodes.size() != columns) {
    throw SettingsError("mesh.nodes", fmt::format("has {} rays, but the frame has {} columns",
                                                  mesh.nodes.size(), columns));
  }
  return sort_rays(mesh.nodes, mesh.side);
}

size_t columns_in_use(const InputSettings& input, size_t columns) {
  if (!input.columns) return columns;
  const auto [first, last] = *input.columns;
  if (last >= columns) {
    throw SettingsError(
        "input.columns",
        fmt::format("ends at column {}, but the frame has {} columns, counted from 0", last,
                    columns));
  }
  return last - first + 1;
}

/// The default of 0 stands for the first column in use.
double given_axis(double axis, size_t skipped, size_t columns, bool is_cropped) {
  const double within = axis == 0 ? 0 : axis - static_cast<double>(skipped);
  if (is_cropped && (within < -0.5 || within > static_cast<double>(columns) - 0.5))
    throw SettingsError("mesh.axis", fmt::format("is {}, outside input.columns", axis));
  return within;
}

/// How many columns the sides in use reach from the axis.
double columns_from(double axis, size_t columns, Side side) {
  const double right = static_cast<double>(columns) - 1 - axis;
  return side == Side::left ? axis : side == Side::right ? right : std::max(axis, right);
}

Mesh uniform_mesh(const MeshSettings& mesh, double axis, size_t columns) {
  if (axis > static_cast<double>(columns) - 0.5) {
    throw SettingsError("mesh.axis",
                        fmt::format("is {}, but the frame has only {} columns", axis, columns));
  }
  const size_t fit = static_cast<size_t>(columns_from(axis, columns, mesh.side)) + 1;
  const size_t room = mesh.find_axis ? columns : fit;
  const size_t count = mesh.count.value_or(fit);
  if (count > room) {
    throw SettingsError(
        "mesh.count",
        fmt::format("is {}, but only {} nodes fit a frame of {} columns with the axis at {}", count,
                    room, columns, axis));
  }
  if (count < 2) {
    throw SettingsError(
        "mesh.axis",
        fmt::format("at {} leaves one node on the chosen side of a frame of {} columns", axis,
                    columns));
  }
  if (count > max_nodes) {
    throw SettingsError(
        "mesh.count",
        fmt::format("would be {} for a frame of {} columns, but the limit is {} nodes", count,
                    columns, max_nodes));
  }
  return Mesh::uniform(0, mesh.step.value_or(1), count);
}

Mesh resampled(const Mesh& mesh, const SmoothingSettings& smoothing) {
  if (!smoothing.p) return mesh;
  const size_t count = smoothing.count.value_or(mesh.size());
  return Mesh::uniform(mesh[0], (mesh.radius() - mesh[0]) / static_cast<double>(count - 1), count);
}

double row_pitch(const MeshSettings& mesh) { return mesh.row_step.value_or(mesh.step.value_or(1)); }

/// Empty for a line, and for listed rays, which have no step to stand in for the rows' own.
std::vector<double> heights_of(const RayGeometry& geometry, const MeshSettings& mesh) {
  if (geometry.shape.is_line || (geometry.listed && !mesh.row_step)) return {};
  std::vector<double> heights(geometry.profiles);
  for (size_t i = 0; i < heights.size(); ++i) {
    const double row = geometry.height_of(i) + static_cast<double>(geometry.rows - 1) / 2;
    heights[i] = row_pitch(mesh) * (mesh.base_row ? *mesh.base_row - row : row);
  }
  return heights;
}

std::vector<std::array<std::ptrdiff_t, 2>> rim_of(const RayGeometry& geometry, size_t count) {
  std::vector<std::array<std::ptrdiff_t, 2>> rim;
  if (const auto& listed = geometry.listed) {
    for (size_t node = listed->mesh.size(); node-- > 0 && rim.size() < count;)
      rim.push_back({listed->left[node], listed->right[node]});
    return rim;
  }
  // An end of the detector that is much nearer the axis than the mesh reaches is not flame-free.
  const double axis = geometry.axis.column;
  const double far = 0.8 * std::min(static_cast<double>(geometry.mesh.size() - 1),
                                    columns_from(axis, geometry.columns, geometry.side));
  const bool has_left = geometry.side != Side::right && axis >= far;
  const bool has_right =
      geometry.side != Side::left && columns_from(axis, geometry.columns, Side::right) >= far;
  for (std::ptrdiff_t i = 0, last = static_cast<std::ptrdiff_t>(geometry.columns) - 1;
       rim.size() < count; ++i)
    rim.push_back({has_left ? i : SortedRays::absent, has_right ? last - i : SortedRays::absent});
  return rim;
}

}  // namespace

SortedRays sort_rays(const std::vector<double>& positions, Side side) {
  check_order(positions);
  std::vector<size_t> order(positions.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t i) { return std::pair(std::abs(positions[i]), i); });
  const double rounding = 1e-9 * std::abs(positions[order.back()]);

  std::erase_if(order, [&](size_t i) {
    return (side == Side::left && positions[i] > rounding) ||
           (side == Side::right && positions[i] < -rounding);
  });
  std::vector<double> sorted(order.size());
  std::ranges::transform(order, sorted.begin(), [&](size_t i) { return positions[i]; });
  const std::vector<bool> paired = near_mirrors(sorted);

  std::vector<double> radii;
  std::vector<std::ptrdiff_t> left;
  std::vector<std::ptrdiff_t> right;
  for (size_t i = 0; i < order.size(); ++i) {
    const double x = sorted[i];
    auto& own = x < 0 ? left : right;
    const bool has_room = !radii.empty() && own.back() == SortedRays::absent;
    const bool mirrors_last = has_room && std::abs(x) - radii.back() <= rounding;
    if (!mirrors_last && has_room && paired[i]) {
      radii.back() = (radii.back() + std::abs(x)) / 2;
    } else if (!mirrors_last) {
      if (!radii.empty() &&
          std::abs(x) - radii.back() <= 1e-14 * std::abs(sorted[sorted.size() / 2])) {
        throw SettingsError("mesh.nodes",
                            fmt::format("has the position {} twice{}", x,
                                        std::abs(x) == radii.back() ? "" : ", to within rounding"));
      }
      radii.push_back(std::abs(x));
      left.push_back(SortedRays::absent);
      right.push_back(SortedRays::absent);
    }
    own.back() = static_cast<std::ptrdiff_t>(order[i]);
  }
  if (radii.size() < 2 && side != Side::both) {
    throw SettingsError("mesh.side", "leaves fewer than two of the listed rays");
  }
  return {Mesh(std::move(radii)), std::move(left), std::move(right)};
}

void validate_per_column(const PipelineSettings& settings, size_t columns) {
  const auto check = [columns](const std::vector<double>& values, const char* key) {
    if (values.size() <= 1 || values.size() == columns) return;
    throw SettingsError(
        key, fmt::format("has {} values, but there are {} columns", values.size(), columns));
  };
  check(settings.source.intensity, "source.intensity");
  check(settings.noise, "inversion.noise");
}

RayGeometry::RayGeometry(const PipelineSettings& settings, Shape frame_shape)
    : shape(frame_shape),
      transposed(settings.mesh.orientation == Orientation::horizontal && !shape.is_line),
      rows(transposed ? shape.columns : shape.rows),
      skipped(settings.input.columns ? (*settings.input.columns)[0] : 0),
      columns(columns_in_use(settings.input, transposed ? shape.rows : shape.columns)),
      bin_rows(settings.input.bin_rows),
      profiles(rows),
      side(settings.mesh.side),
      high_order(settings.inversion.method == Method::spline),
      listed(listed_rays(settings.mesh, columns)),
      axis{settings.mesh.find_axis ? (static_cast<double>(columns) - 1) / 2
                                   : given_axis(settings.mesh.axis, skipped, columns,
                                                settings.input.columns.has_value()),
           std::tan(settings.mesh.tilt_deg.value_or(0) * std::numbers::pi / 180)},
      mesh(listed ? listed->mesh : uniform_mesh(settings.mesh, axis.column, columns)),
      result_mesh(resampled(mesh, settings.smoothing)),
      width(columns) {
  validate_per_column(settings, columns);
  if (const auto& range = settings.input.rows) {
    if ((*range)[1] >= rows) {
      throw SettingsError("input.rows",
                          fmt::format("ends at row {}, but the frame has {} rows, counted from 0",
                                      (*range)[1], rows));
    }
    first_row = (*range)[0];
    profiles = (*range)[1] - first_row + 1;
  }
  if (profiles < bin_rows) {
    throw SettingsError("input.bin_rows",
                        fmt::format("is {}, but there are only {} rows", bin_rows, profiles));
  }
  profiles /= bin_rows;
  heights = heights_of(*this, settings.mesh);
  if (!listed && rows > 1) row_aspect = row_pitch(settings.mesh) / mesh[1];

  const size_t edge = settings.calibration.edge_columns;
  if (2 * edge > columns) {
    throw SettingsError("calibration.edge_columns",
                        fmt::format("is {}, over half of the frame's {} columns", edge, columns));
  }
  const size_t flame_free = edge > 0 ? edge : mesh.size() / 32 + 1;
  rim = rim_of(*this, std::max(flame_free, std::min<size_t>(24, mesh.size() / 2)));
  for (const auto& sides : std::span(rim).first(std::min(flame_free, rim.size()))) {
    for (const std::ptrdiff_t column : sides) {
      if (column != SortedRays::absent) edge_columns.push_back(column);
    }
  }

  if (listed || settings.mesh.find_axis || axis.slope != 0 || edge > 0) return;
  constexpr size_t for_repair = 3;  // Enough beyond the mesh to bridge a gap at its end.
  const auto centre = static_cast<size_t>(axis.column);
  const bool has_taps = high_order && axis.column != static_cast<double>(centre);
  const size_t beyond = has_taps ? std::max<size_t>(for_repair, taps_a_side) : for_repair;
  const size_t to_left = (side == Side::right ? 0 : mesh.size()) + beyond;
  const size_t to_right = (side == Side::left ? 0 : mesh.size()) + beyond;
  first_column = centre - std::min(centre, to_left);
  width = std::min(columns, centre + to_right + 1) - first_column;
}

RayGeometry RayGeometry::of_side(Side wanted) const {
  RayGeometry one = *this;
  one.side = wanted;
  if (!listed) return one;
  // A ray through the axis belongs to both.
  std::vector<std::ptrdiff_t>& kept = wanted == Side::left ? one.listed->left : one.listed->right;
  std::vector<std::ptrdiff_t>& other = wanted == Side::left ? one.listed->right : one.listed->left;
  if (kept[0] == SortedRays::absent && mesh[0] < 0.1 * mesh[1]) kept[0] = other[0];
  std::ranges::fill(other, SortedRays::absent);
  return one;
}

double RayGeometry::reach(double column) const {
  if (!listed) {
    const double steps = columns_from(column, columns, side);
    return steps < 2 ? -1 : (steps + 1e-6) * mesh[1];
  }
  const auto& rays = side == Side::left ? listed->left : listed->right;
  for (size_t node = rays.size(); node-- > 2;) {
    if (rays[node] != SortedRays::absent) return mesh[node];
  }
  return -1;
}

double source_level(const Frame& frame, const RayGeometry& geometry) {
  double sum = 0;
  double count = 0;
  const size_t rows = geometry.profiles * geometry.bin_rows;
  for (size_t row = 0; row < rows; row += rows / 16 + 1) {
    for (const size_t column : geometry.edge_columns) {
      const double value = pixel_at(frame, geometry.index(geometry.first_row + row, column));
      if (!std::isfinite(value)) continue;
      sum += value;
      ++count;
    }
  }
  return sum / count;
}

}  // namespace abeld

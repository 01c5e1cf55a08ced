#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "pipeline/abel/mesh.hpp"
#include "pipeline/frame.hpp"
#include "pipeline/settings.hpp"
#include "pipeline/stream/survey.hpp"

namespace abeld {

/// Rays at listed distances from the axis, in order of radius.
struct SortedRays {
  static constexpr std::ptrdiff_t absent = -1;

  Mesh mesh;
  std::vector<std::ptrdiff_t> left;  ///< For each node, the column of its ray at negative x.
  std::vector<std::ptrdiff_t> right;
};

/// Distances of one sign must run one way, since anything else is likely a typing error. Signed
/// positions may come in any order. Throws SettingsError.
SortedRays sort_rays(const std::vector<double>& positions, Side side);

/// Throws SettingsError if a setting with one value for each column has another length.
void validate_per_column(const PipelineSettings& settings, std::size_t columns);

/// Where one profile's rays lie. Columns count from the start of the window.
struct Cut {
  double axis = 0;
  double pitch = 1;          ///< Columns from one node to the next.
  std::ptrdiff_t first = 0;  ///< The columns that have rays.
  std::ptrdiff_t end = 0;
  bool binned_bad_pixels = false;
  /// Where the rays' variances have yet to allow for interpolation between profiles: column i lies
  /// at the profile `start` + i `rise`. Otherwise both are 0.
  double start = 0;
  double rise = 0;

  bool operator==(const Cut&) const = default;
};

/// How frames of one shape map onto the mesh. Here and in the rest of this folder a row is a cut
/// across the axis: with a horizontal axis, that is a column of the frame as it arrives.
struct RayGeometry {
  /// Throws SettingsError if the shape does not suit the settings.
  RayGeometry(const PipelineSettings& settings, Shape frame_shape);

  /// Where a pixel is in the frame as it arrives.
  [[nodiscard]] std::size_t index(std::size_t row, std::size_t column) const {
    return transposed ? (skipped + column) * rows + row : row * shape.columns + skipped + column;
  }

  /// How many rows a profile's centre lies after the frame's middle row.
  [[nodiscard]] double height_of(std::size_t profile) const {
    return static_cast<double>(first_row + profile * bin_rows) +
           (static_cast<double>(bin_rows) - static_cast<double>(rows)) / 2;
  }

  /// The same, for the rays of one side alone on the same mesh.
  [[nodiscard]] RayGeometry of_side(Side wanted) const;
  /// The radius out to which one side has rays, with the axis at this column; negative if it has
  /// none.
  [[nodiscard]] double reach(double column) const;

  Shape shape;
  bool transposed;
  std::size_t rows;
  std::size_t
      skipped;  ///< Columns of the frame before `input.columns`. All others here count from there.
  std::size_t columns;
  std::size_t first_row = 0;
  std::size_t bin_rows;
  std::size_t profiles;
  Side side;
  /// The method is exact enough to show the blur of linear interpolation, and a step where one side
  /// ends. The paper's methods are not, and keep both.
  bool high_order;
  std::optional<SortedRays> listed;  ///< Empty for a uniform mesh.
  AxisLine axis;                     ///< As set, or the starting guess.
  Mesh mesh;                         ///< What q is folded onto.
  Mesh result_mesh;                  ///< The same, unless it is resampled.
  std::size_t first_column = 0;      ///< The window of columns that has to be read.
  std::size_t width;
  std::vector<std::size_t> edge_columns;  ///< Those farthest from the axis, taken to be flame-free.
  /// For each distance, from the outside in, those columns and some more: left and right, or
  /// absent.
  std::vector<std::array<std::ptrdiff_t, 2>> rim;
  std::vector<double> heights;  ///< Of each profile, in the mesh's unit.
  /// The rows' pitch over the columns'. The axis and its slope are in pixels, and so ignore it.
  double row_aspect = 1;
};

/// The mean count in a frame's flame-free columns, which only the source can raise.
double source_level(const Frame& frame, const RayGeometry& geometry);

}  // namespace abeld

#include "pipeline/abel/field/edge_penalty.hpp"

#include <cmath>

#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The penalty's strength over the share of coefficients that stand out of the noise. A bend is
/// alike over the area of one detail, so that is what a unit of the penalty is spread over. More
/// lowers the noise in k, and its peaks.
constexpr double frame_strength = 2;
constexpr double profile_strength = 1;

/// What is added to the diagonal of C, with each bend measured against its mean square over the
/// frame. The first bounds the smoothing where k is flat. The second, a share of the mean diagonal
/// at the point, bounds how much more is smoothed along an edge than across it.
constexpr float flat_bend = 3e-3F;
constexpr float least_bend_share = 0.01F;

/// A kind of bend counts as having at least this share of the largest kind's mean square, and this
/// much in units of the noise. Less would give weights that only rounding feels.
constexpr double least_mean_share = 1e-7;
constexpr double least_mean = 1e-24;

/// Rays say more about a ring the larger it is, and the best penalty rises with that:
/// g = ((r + R / axis_offset_divisor) / the flame's mean radius) ^ radial_power. The offset keeps a
/// penalty on the axis.
constexpr double radial_power = 0.4;
constexpr double axis_offset_divisor = 40;

/// A first node nearer to the axis than this share of the second's radius is its own mirror image.
constexpr double on_axis_share = 0.25;

/// Rows are read one element before their start and two past their end.
void clear_margins(float* row, size_t columns) {
  row[-2] = row[-1] = row[columns] = row[columns + 1] = 0;
}

}  // namespace

EdgePenalty::EdgePenalty(const Grid& grid, size_t most_rows, size_t most_columns, size_t workers)
    : grid_(grid),
      lines_(line_count, most_columns),
      blurs_(std::min<size_t>(workers, weight_count), Blur(most_rows, most_columns)) {
  bends_.fill(FloatRows(most_rows + 3, most_columns));
  weights_.fill(FloatRows(most_rows, most_columns));
}

// Divided differences, with k mirrored across the axis.
void EdgePenalty::lay_out_stencils() {
  const auto n = static_cast<std::ptrdiff_t>(grid_.columns());
  const std::ptrdiff_t order = is_profile_ ? 3 : 2;
  const std::ptrdiff_t mirror = grid_.position(0) < on_axis_share * grid_.position(1) ? 1 : 0;
  const auto x = [&](std::ptrdiff_t i) {
    return i < 0 ? -grid_.position(mirror) : grid_.position(i);
  };
  for (size_t line = 0; line < line_count; ++line) std::fill_n(lines_[line], padded(n), 0.0F);
  for (std::ptrdiff_t i = 0; i + order - 1 < n; ++i) {
    for (std::ptrdiff_t a = -1; a < order; ++a) {
      double weight = is_profile_ ? 6 : 2;  // The factorial of the order.
      for (std::ptrdiff_t b = -1; b < order; ++b) weight /= b == a ? 1 : x(i + a) - x(i + b);
      const std::ptrdiff_t at = i + a < 0 ? mirror : i + a;
      lines_[taps + at - i + 1][i] += static_cast<float>(weight);
      lines_[transposed_taps + at - i + 1][at] += static_cast<float>(weight);
    }
    if (i > 0)
      lines_[mixed][i] = static_cast<float>(1 / (2 * grid_.row_step() * (x(i + 1) - x(i - 1))));
  }
}

void EdgePenalty::find_bends(Rows<float> k, size_t row) {
  const bool inner = row > 0 && row + 1 < grid_.rows();
  vectorized([here = k[row], above = k[inner ? row - 1 : row], below = k[inner ? row + 1 : row],
              rr = bend(0)[row], rz = bend(1)[row], zz = bend(2)[row], t = lines_.rows(),
              n = grid_.columns(),
              per_step = static_cast<float>(1 / (grid_.row_step() * grid_.row_step()))] {
#pragma omp simd
    for (size_t i = 0; i < n; ++i) {
      rr[i] = t[taps][i] * (here - 1)[i] + t[taps + 1][i] * here[i] + t[taps + 2][i] * here[i + 1] +
              t[taps + 3][i] * here[i + 2];
      rz[i] = t[mixed][i] * (below[i + 1] - above[i + 1] - ((below - 1)[i] - (above - 1)[i]));
      zz[i] = per_step * (above[i] - here[i] + (below[i] - here[i]));
    }
  });
}

/// Each bend is measured against its mean square over the frame, which `scales` has the inverse
/// roots of. The diagonal is raised a little, so that no direction is forbidden outright.
void EdgePenalty::invert_covariances(size_t row, const std::array<float, 3>& scales) {
  std::array<float*, weight_count> w;
  for (size_t i = 0; i < weight_count; ++i) w[i] = weights_[i][row];
  const float links = row > 0 && row + 1 < grid_.rows() ? 1 : 0;
  vectorized([w, links, s = scales, n = grid_.columns(), factor = lines_[radial_factor],
              per_bend = grid_.rows() > 2 ? 1.0F / 3 : 1.0F] {
#pragma omp simd
    for (size_t i = 0; i < n; ++i) {
      const float link = i + 1 < n ? links : 0;  // At a border some bends are missing.
      float a = w[rr_rr][i] * s[0] * s[0];
      float b = w[rz_rz][i] * s[1] * s[1];
      float c = w[zz_zz][i] * s[2] * s[2];
      const float raise = flat_bend + least_bend_share * per_bend * (a + b + c);
      a += raise, b += raise, c += raise;
      const float d = link * w[rr_rz][i] * s[0] * s[1];
      const float e = link * w[rr_zz][i] * s[0] * s[2];
      const float f = link * w[rz_zz][i] * s[1] * s[2];
      const float unit =
          factor[i] / (a * (b * c - f * f) - d * (d * c - f * e) + e * (d * f - b * e));
      w[rr_rr][i] = unit * (b * c - f * f) * s[0] * s[0];
      w[rz_rz][i] = unit * (a * c - e * e) * s[1] * s[1];
      w[zz_zz][i] = unit * (a * b - d * d) * s[2] * s[2];
      w[rr_rz][i] = unit * (e * f - d * c) * s[0] * s[1];
      w[rr_zz][i] = unit * (d * f - b * e) * s[0] * s[2];
      w[rz_zz][i] = unit * (d * e - a * f) * s[1] * s[2];
    }
  });
}

void EdgePenalty::find_covariances(Rows<float> k, Team team) {
  const size_t rows = grid_.rows();
  const size_t n = grid_.columns();
  for (size_t row = 0; row < rows; ++row) {
    for (float* const values : {k[row], bend(0)[row], bend(1)[row]}) clear_margins(values, n);
  }
  for (const size_t which : {1, 2}) std::fill_n(bend(which)[rows] - 2, n + 4, 0.0F);
  team.for_each_row(rows, [&](size_t /*worker*/, size_t row) {
    find_bends(k, row);
    std::array<float*, weight_count> w;
    for (size_t i = 0; i < weight_count; ++i) w[i] = weights_[i][row];
    vectorized([w, n, rr = bend(0)[row], rz = bend(1)[row], zz = bend(2)[row]] {
#pragma omp simd
      for (size_t i = 0; i < n; ++i) {
        w[rr_rr][i] = rr[i] * rr[i], w[rz_rz][i] = rz[i] * rz[i], w[zz_zz][i] = zz[i] * zz[i];
        w[rr_rz][i] = rr[i] * rz[i], w[rr_zz][i] = rr[i] * zz[i], w[rz_zz][i] = rz[i] * zz[i];
      }
    });
  });
  const size_t shares = std::min(team.size(), blurs_.size());
  team.for_each(shares, [&](size_t /*worker*/, size_t share) {
    for (size_t i = share; i < weight_count; i += shares)
      grid_.blur(weights_[i].rows(), blurs_[share]);
  });
}

/// Sums down the columns, of an image or of its squares. They last until the next call.
std::span<const float> EdgePenalty::column_sums(Rows<float> image, bool squared) {
  float* const out = lines_[sums];
  vectorized([=, rows = grid_.rows(), n = grid_.columns()] {
    std::fill_n(out, n, 0.0F);
    for (size_t row = 0; row < rows; ++row) {
#pragma omp simd
      for (size_t i = 0; i < n; ++i) out[i] += image[row][i] * (squared ? image[row][i] : 1);
    }
  });
  return {out, grid_.columns()};
}

/// One over the root mean square of each kind of bend.
std::array<float, 3> EdgePenalty::find_scales() {
  std::array<double, 3> means{};
  for (size_t which = 0; which < 3; ++which) {
    for (const float sum : column_sums(weights_[which].rows(), false))
      means[which] += sum / static_cast<double>(grid_.rows() * grid_.columns());
  }
  const double least = least_mean_share * std::ranges::max(means) + least_mean;
  std::array<float, 3> scales;
  for (size_t which = 0; which < 3; ++which)
    scales[which] = static_cast<float>(1 / std::sqrt(means[which] + least));
  return scales;
}

/// The area times g, for each column. The flame's mean radius is weighed by k^2 over its volume.
void EdgePenalty::lay_out_radial_factor(Rows<float> k) {
  const size_t n = grid_.columns();
  const double offset = grid_.position(n - 1) / axis_offset_divisor;
  double moment = 0;
  double mass = nearly_zero;
  const std::span<const float> energy = column_sums(k, true);
  for (size_t i = 0; i < n; ++i) {
    const double radius = grid_.position(i) + offset;
    mass += energy[i] * grid_.areas()[i] * radius;
    moment += energy[i] * grid_.areas()[i] * radius * radius;
  }
  for (size_t i = 0; i < n; ++i) {
    const double relative = (grid_.position(i) + offset) / std::max(moment / mass, offset);
    lines_[radial_factor][i] =
        static_cast<float>(grid_.areas()[i] * std::pow(relative, radial_power));
  }
}

/// A share of the weights' geometric mean, over a sample of the points. It sets only the
/// preconditioner, so it changes how soon the iterations converge, and not the minimum.
void EdgePenalty::find_typical_weights() {
  constexpr size_t sampled_rows = 16;
  constexpr size_t column_step = 4;
  constexpr double share = 0.5;
  const size_t rows = grid_.rows();
  for (size_t which = 0; which < 3; ++which) {
    double sum = 0;
    double count = 0;
    for (size_t row = rows / (2 * sampled_rows); row < rows; row += rows / sampled_rows + 1) {
      for (size_t i = 0; i < grid_.columns(); i += column_step, ++count)
        sum += std::log(weights_[which][row][i] / grid_.areas()[i]);
    }
    const bool exists = which == rr_rr || rows >= 3;
    typical_[which] = exists ? static_cast<float>(share * std::exp(sum / count)) : 0;
  }
}

void EdgePenalty::learn(GridImage& k, double detail, Team team) {
  is_profile_ = grid_.rows() == 1;
  lay_out_stencils();
  find_covariances(k.rows(), team);
  const std::array<float, 3> scales = find_scales();
  lay_out_radial_factor(k.rows());
  team.for_each_row(grid_.rows(),
                    [&](size_t /*worker*/, size_t row) { invert_covariances(row, scales); });
  strength_ = static_cast<float>((is_profile_ ? profile_strength : frame_strength) * detail);
  find_typical_weights();
}

void EdgePenalty::weigh_bends(size_t row, float strength) {
  std::array<const float*, weight_count> w;
  for (size_t i = 0; i < weight_count; ++i) w[i] = weights_[i][row];
  const float inner = row > 0 && row + 1 < grid_.rows() ? strength : 0;
  vectorized([w, inner, strength, rr = bend(0)[row], rz = bend(1)[row], zz = bend(2)[row],
              n = grid_.columns(), mixed_factor = lines_[mixed],
              per_step = static_cast<float>(1 / (grid_.row_step() * grid_.row_step()))] {
#pragma omp simd
    for (size_t i = 0; i < n; ++i) {
      const float a = rr[i];
      const float b = rz[i];
      const float c = zz[i];
      rr[i] = strength * (w[rr_rr][i] * a + w[rr_rz][i] * b + w[rr_zz][i] * c);
      rz[i] = inner * mixed_factor[i] * (w[rr_rz][i] * a + w[rz_rz][i] * b + w[rz_zz][i] * c);
      zz[i] = inner * per_step * (w[rr_zz][i] * a + w[rz_zz][i] * b + w[zz_zz][i] * c);
    }
  });
}

/// The transpose of `find_bends`.
void EdgePenalty::gather_forces(size_t row, float* out) {
  const size_t step = bend(0).stride;
  vectorized([out, rr = bend(0)[row], rz_above = bend(1)[row] - step,
              rz_below = bend(1)[row] + step, zz = bend(2)[row], zz_above = bend(2)[row] - step,
              zz_below = bend(2)[row] + step, t = lines_.rows().from(transposed_taps),
              n = grid_.columns()] {
#pragma omp simd
    for (size_t i = 0; i < n; ++i) {
      out[i] = t[0][i] * rr[i + 1] + t[1][i] * rr[i] + t[2][i] * (rr - 1)[i] +
               t[3][i] * (rr - 2)[i] +
               ((rz_above - 1)[i] - rz_above[i + 1] - (rz_below - 1)[i] + rz_below[i + 1]) +
               (zz_above[i] - zz[i] + (zz_below[i] - zz[i]));
    }
  });
}

void EdgePenalty::push(GridImage& k, float factor, Rows<float> forces, Team team) {
  const Rows<float> values = k.rows();
  const size_t rows = grid_.rows();
  const size_t n = grid_.columns();
  team.for_each_row(rows, [&](size_t /*worker*/, size_t row) { clear_margins(values[row], n); });
  team.for_each_row(rows, [&](size_t /*worker*/, size_t row) {
    find_bends(values, row);
    weigh_bends(row, factor * strength_);
  });
  team.for_each_row(rows, [&](size_t /*worker*/, size_t row) { gather_forces(row, forces[row]); });
}

}  // namespace abeld

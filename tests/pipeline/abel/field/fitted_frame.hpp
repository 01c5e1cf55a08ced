#pragma once

#include <numbers>

#include "pipeline/abel/field/grid.hpp"
#include "pipeline/abel/linear_map.hpp"
#include "tests/support/profiles.hpp"

namespace abeld::test {

/// Rows one after another.
inline Vector flattened(Rows<const float> image, std::size_t rows, std::size_t columns) {
  Vector all(rows * columns);
  for (std::size_t row = 0; row < rows; ++row)
    std::copy_n(image[row], columns, &all[row * columns]);
  return all;
}

inline FloatRows image_of(const Vector& all, std::size_t columns) {
  FloatRows image(all.size() / columns, columns);
  for (Index i = 0; i < all.size(); ++i)
    image[i / columns][i % columns] = static_cast<float>(all[i]);
  return image;
}

inline Vector random_vector(std::size_t n, std::mt19937& random) {
  return Eigen::Map<const Vector>(random_values(n, random).data(), static_cast<Index>(n));
}

/// The orthonormal DCT-II.
inline double cosine_at(std::size_t frequency, std::size_t row, std::size_t rows) {
  const auto n = static_cast<double>(rows);
  return std::sqrt((frequency == 0 ? 1 : 2) / n) *
         std::cos(std::numbers::pi * static_cast<double>(frequency * (2 * row + 1)) / (2 * n));
}

/// A tapering flame on an uneven mesh, in noise of variance 1, with the filter and grid for it.
struct FittedFrame {
  FittedFrame(std::size_t height, std::size_t width)
      : rows(height),
        nodes(width),
        model(Mesh(random_mesh(nodes, random, 0.6)), Method::spline),
        modes(model),
        q(rows, nodes),
        filter(modes, rows),
        grid(modes, rows) {
    for (std::size_t row = 0; row < rows; ++row) {
      const double radius = 0.8 - 0.2 * static_cast<double>(row) / static_cast<double>(rows);
      for (std::size_t i = 0; i < nodes; ++i) {
        q[row][i] = static_cast<float>(30 * dome_q(model.mesh()[i] / radius) +
                                       std::normal_distribution()(random));
      }
    }
    const AlignedVector<float> even(padded(nodes), 1);
    filter.fit(q.rows(), rows, {even.data()}, team);
    grid.lay_out(filter);
    band = filter.band();
  }

  [[nodiscard]] std::size_t unknowns() const { return band.frequencies * band.modes; }
  [[nodiscard]] Vector coefficients(Rows<const float> x) const {
    return flattened(x, band.frequencies, band.modes);
  }

  /// From the coefficients to q, by the definition of the basis.
  [[nodiscard]] Matrix design() const {
    Matrix a(rows * nodes, unknowns());
    for (Index ray = 0; ray < a.rows(); ++ray) {
      for (Index c = 0; c < a.cols(); ++c) {
        a(ray, c) = cosine_at(c / band.modes, ray / nodes, rows) *
                    modes.projections[c % band.modes][ray % nodes];
      }
    }
    return a;
  }

  /// The matrix of a linear map(x, out) from the coefficients to an image of this size.
  [[nodiscard]] Matrix matrix_of(std::size_t height, std::size_t width, const auto& map) const {
    Matrix a(height * width, unknowns());
    FloatRows out(height, width);
    for (Index c = 0; c < a.cols(); ++c) {
      const FloatRows x = image_of(Vector::Unit(a.cols(), c), band.modes);
      map(x.rows(), out.rows());
      a.col(c) = flattened(out.rows(), height, width);
    }
    return a;
  }

  std::mt19937 random{1};
  Team team{nullptr};
  std::size_t rows;
  std::size_t nodes;
  ForwardModel model;
  RadialModes modes;
  FloatRows q;
  FieldFilter filter;
  Grid grid;
  Band band;
};

}  // namespace abeld::test

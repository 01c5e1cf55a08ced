#pragma once

// Pictures of a flame in front of a lamp, from closed forms.

#include <numbers>

#include "tests/support/harness.hpp"

namespace abeld::test {

using Field = std::function<double(double row, double column)>;

/// A pattern as `random` draws it: `count` round specks, with the deviation `size` in pixels.
inline Field specks(Shape shape, int count, double size, std::mt19937& random) {
  const auto draw = [&](std::size_t end) {
    return random_values(count, random, 0, static_cast<double>(end - 1));
  };
  const Values rows = draw(shape.rows);
  const Values columns = draw(shape.columns);
  return [=](double row, double column) {
    double depth = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const double squared =
          (row - rows[i]) * (row - rows[i]) + (column - columns[i]) * (column - columns[i]);
      if (squared < 40 * size * size) depth += 0.25 * std::exp(-squared / (2 * size * size));
    }
    return depth;
  };
}

/// 1 where `distance` is well below 0, and 0 well above, with the blur as a standard deviation.
inline double inside(double distance, double blur) {
  return std::erfc(distance / blur / std::numbers::sqrt2) / 2;
}

struct Scene {
  Shape shape = Shape::image(64, 161);
  double axis = 80;
  double width = 18;
  double depth = 0.3;
  double noise = 0;  ///< In counts, of which the lamp gives 3000.
  std::mt19937 random{1};

  [[nodiscard]] double q(double column) const {
    return depth * std::exp(-std::pow((column - axis) / width, 2));
  }

  Values picture(const Field& counts) {
    std::normal_distribution<double> normal;
    Values all;
    for (std::size_t row = 0; row < shape.rows; ++row) {
      for (std::size_t column = 0; column < shape.columns; ++column) {
        all.push_back(counts(static_cast<double>(row), static_cast<double>(column)) +
                      noise * normal(random));
      }
    }
    return all;
  }
  /// Of the lamp through `share`, without the flame and with it.
  Values lamp(const Field& share) {
    return picture([&](double row, double column) { return 3000 * share(row, column); });
  }
  Values flame(const Field& share) {
    return lamp(
        [&](double row, double column) { return share(row, column) * std::exp(-q(column)); });
  }

  [[nodiscard]] Frame frame(const Values& pixels, Regime regime = Regime::active) const {
    return {PixelType::float64, shape, std::as_bytes(std::span(pixels)), regime};
  }

  [[nodiscard]] PipelineSettings settings() const {
    return {.pairing = {.mode = PairingMode::none},
            .mesh = {.count = 72, .axis = axis},
            .planes = {Plane::k, Plane::q}};
  }

  [[nodiscard]] Kept invert(const PipelineSettings& with, const Values& reference,
                            const Values& active) const {
    Harness harness(with);
    harness.send(frame(reference, Regime::reference));
    harness.send(frame(active));
    return harness.last();
  }

  /// The rms error of q, but for `margin` rows at each end of an image.
  [[nodiscard]] double error(const Kept& result, std::size_t margin = 5) const {
    const std::size_t skipped = result.shape.rows > 1 ? margin * result.shape.columns : 0;
    const Values& found = result.values.at(Plane::q);
    double sum = 0;
    for (std::size_t i = skipped; i < found.size() - skipped; ++i)
      sum += std::pow(found[i] - q(axis + static_cast<double>(i % result.shape.columns)), 2);
    return std::sqrt(sum / static_cast<double>(found.size() - 2 * skipped));
  }
};

inline double clear(double /*row*/, double /*column*/) { return 1; }

}  // namespace abeld::test

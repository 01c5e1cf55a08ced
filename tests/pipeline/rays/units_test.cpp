// No result or flag may depend on the unit, or the sign, of values that have no natural scale.

#include "pipeline/base/names.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;

namespace {

/// A tapering, hollow flame whose projection peaks near 1.
struct Picture {
  std::size_t rows = 40;
  std::size_t columns = 101;
  double axis = 50.3;
  double width = 13;
  double height = 1e9;  ///< In rows. The flame fades this far from the middle one.
  double stray = 0;
  double noise = 0.002;
  double shot = 0;  ///< The noise at the peak, of a kind that grows with the light.
  double top = 1e9;
  bool is_odd = false;
  unsigned seed = 0;

  [[nodiscard]] Values values() const {
    std::mt19937 random(seed);
    std::normal_distribution<double> normal;
    Values all;
    for (std::size_t row = 0; row < rows; ++row) {
      const double z = static_cast<double>(row) - static_cast<double>(rows - 1) / 2;
      for (std::size_t column = 0; column < columns; ++column) {
        const double x = (static_cast<double>(column) - axis) / width /
                         (1 - 0.3 * z / static_cast<double>(rows));
        const double q = std::exp(-z * z / height / height) *
                         (1.3 * std::exp(-x * x) - 0.4 * std::exp(-3 * x * x));
        const double sigma = std::sqrt(noise * noise + shot * shot * q);
        all.push_back(std::min(top, (is_odd ? x * q : q) + stray + sigma * normal(random)));
      }
    }
    return all;
  }
};

PipelineSettings settings_for(Quantity quantity, Regularization solver = Regularization::none) {
  return {.input = {.quantity = quantity},
          .pairing = {.mode = PairingMode::none},
          .mesh = {.step = 1, .axis = Picture().axis},
          .inversion = {Method::spline, {}, solver}};
}

/// With `factor` times the picture as the projection.
Kept invert_picture(const PipelineSettings& settings, const Picture& picture, double factor) {
  const bool is_light = settings.input.quantity == Quantity::transmittance;
  const Values pixels = mapped(picture.values(), [&](double value) {
    return is_light ? std::exp(-factor * value) : factor * value;
  });
  Harness harness(settings);
  harness.send({PixelType::float64,
                picture.rows > 1 ? Shape::image(picture.rows, picture.columns)
                                 : Shape::line(picture.columns),
                std::as_bytes(std::span(pixels))});
  return harness.last();
}

std::string flags_in(const Kept& result) {
  std::string names;
  append_flag_names(names, result.flags);
  return names;
}

}  // namespace

TEST_CASE("scaling or negating the input does the same to k, and leaves the flags", "[large]") {
  const unsigned seed = GENERATE(range(0U, 48U));
  std::mt19937 random(seed);
  const auto between = [&](double low, double high) {
    return low + (high - low) * static_cast<double>(random()) / 4294967296.0;
  };
  constexpr std::array solvers{Regularization::none, Regularization::smooth, Regularization::field,
                               Regularization::adaptive};
  const Regularization solver = solvers.at(seed % 4);
  PipelineSettings settings =
      settings_for(random() % 2 == 0 ? Quantity::emission : Quantity::optical_depth, solver);
  settings.planes = {Plane::k, Plane::uncertainty};
  Picture picture{.rows = seed % 4 < 2 && random() % 2 == 0 ? 1U : 40U,
                  .noise = std::pow(10, between(-3, -1.3)),
                  .shot = random() % 2 == 0 ? 0.03 : 0,
                  .seed = seed};
  settings.mesh.find_axis = random() % 3 == 0;
  if (settings.mesh.find_axis) settings.mesh.axis = 0;
  if (random() % 3 == 0) settings.calibration.edge_columns = 5;
  switch (seed / 4 % 6) {
    case 1: picture.axis += between(3, 12); break;
    case 2: picture.width = between(30, 50); break;
    case 3: picture.stray = between(0, 0.1); break;
    case 4: picture.top = between(0.5, 0.8); break;
    case 5: picture.height = between(2, 8); break;
    default: break;
  }

  const Kept plain = invert_picture(settings, picture, 1);
  for (const double factor : {-1.0, std::pow(10, between(-6, 6)), -std::pow(10, between(15, 28)),
                              std::pow(10, between(-22, -12))}) {
    INFO("seed " << seed << ", factor " << factor);
    const Kept scaled = invert_picture(settings, picture, factor);
    CHECK(flags_in(scaled) == flags_in(plain));
    CHECK(relative_difference(mapped(scaled.k(), [&](double k) { return k / factor; }), plain.k()) <
          2e-3);
    CHECK(relative_difference(mapped(scaled.values.at(Plane::uncertainty),
                                     [&](double error) { return error / std::abs(factor); }),
                              plain.values.at(Plane::uncertainty)) < 1e-2);
  }
}

TEST_CASE("a fault is flagged however weak the flame is") {
  const PipelineSettings settings =
      settings_for(GENERATE(Quantity::emission, Quantity::optical_depth, Quantity::transmittance));
  const double peak = GENERATE(1.0, 1e-3, 1e-4);
  const std::size_t rows = GENERATE(1, 40);
  CAPTURE(settings.input.quantity, peak, rows);
  CHECK(invert_picture(settings, {.rows = rows}, peak).flags == 0);
  CHECK(invert_picture(settings, {.rows = rows, .axis = 60.3}, peak).flags & flag::asymmetric);
  CHECK(invert_picture(settings, {.rows = rows, .width = 45}, peak).flags & flag::edge);

  PipelineSettings changed = settings;
  changed.calibration.edge_columns = 6;
  CHECK(invert_picture(changed, {.rows = rows, .width = 45}, peak).flags & flag::edge);
  changed = settings;
  changed.mesh = {.step = 1};
  CHECK(invert_picture(changed, {.rows = rows}, peak).flags & flag::off_axis);
  changed.mesh.find_axis = true;
  const Kept found = invert_picture(changed, {.rows = rows}, peak);
  CHECK(found.flags == 0);
  CHECK(std::abs(found.axis.value() - Picture().axis) < 0.05);
}

TEST_CASE("stray light in the rows without a flame is not a raised edge") {
  const PipelineSettings settings = settings_for(Quantity::emission);
  const Picture picture{.rows = GENERATE(40U, 200U), .height = 4, .stray = 0.003, .noise = 1e-4};
  CHECK(invert_picture(settings, picture, GENERATE(1.0, 1e3)).flags == 0);
}

TEST_CASE("a flame that leaves the field in a few rows raises the edge, despite a hot pixel") {
  const Picture narrow{.rows = 200};
  Values pixels = narrow.values();
  const Values wide = Picture{.rows = 3, .width = 40}.values();
  std::ranges::copy(wide, &pixels[101 * narrow.columns]);
  pixels[8 * narrow.columns + 70] = 100;
  Harness harness(settings_for(Quantity::emission));
  harness.send({PixelType::float64, Shape::image(narrow.rows, narrow.columns),
                std::as_bytes(std::span(pixels))});
  CHECK(harness.last().flags & flag::edge);
}

TEST_CASE("a source that drifts a little with no flame in view raises only no_flame") {
  const Picture empty{.axis = 1e4, .stray = 0.001, .noise = GENERATE(0.0, 1e-5)};
  CHECK(invert_picture(settings_for(Quantity::transmittance), empty, 1).flags == flag::no_flame);
}

TEST_CASE("values that are odd about the axis are asymmetric") {
  PipelineSettings settings = settings_for(Quantity::optical_depth);
  settings.mesh.axis = 50;
  const Picture deflections{
      .rows = GENERATE(1U, 40U), .axis = 50, .noise = GENERATE(0.0, 0.01), .is_odd = true};
  const Kept result = invert_picture(settings, deflections, 1e-3);
  CHECK(result.flags & flag::asymmetric);
  CHECK(std::isfinite(result.asymmetry.value()));
}

// How `spline` is given its rays: between pixels, along a tilted axis, and where a side ends.

#include <numbers>

#include "pipeline/rays/axis/folding.hpp"
#include "pipeline/rays/pixels/ray_reader.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/harness.hpp"

using namespace abeld;
using namespace abeld::test;
using std::size_t;

namespace {

constexpr double bad_ray = std::numeric_limits<double>::quiet_NaN();

PipelineSettings spline_on(const MeshSettings& mesh,
                           std::vector<Plane> planes = {Plane::q, Plane::k}) {
  return {.input = {.quantity = Quantity::optical_depth},
          .pairing = {.mode = PairingMode::none},
          .mesh = mesh,
          .inversion = {.method = Method::spline},
          .planes = std::move(planes)};
}

/// f(x) at each column, with x counted from the axis.
Values line_about(double axis, size_t columns, const std::function<double(double)>& f) {
  return mapped(evenly(columns, static_cast<double>(columns - 1)),
                [&](double column) { return f(column - axis); });
}

/// f(x, z) at each pixel, across and along the mesh's axis. z is in rows, as the results' are.
Values frame_about(const MeshSettings& mesh, Shape shape, const auto& f) {
  const double tilt = mesh.tilt_deg.value_or(0) * std::numbers::pi / 180;
  const double middle = static_cast<double>(shape.rows - 1) / 2;
  Values image;
  for (size_t row = 0; row < shape.rows; ++row) {
    for (size_t column = 0; column < shape.columns; ++column) {
      const double across = static_cast<double>(column) - mesh.axis;
      const double down = static_cast<double>(row) - middle;
      image.push_back(
          f(across * std::cos(tilt) - down * std::sin(tilt),
            middle + (down * std::cos(tilt) + across * std::sin(tilt)) * std::cos(tilt)));
    }
  }
  return image;
}

const Kept& result_of(Harness& harness, Shape shape, const Values& image) {
  harness.results.clear();
  harness.send({PixelType::float64, shape, std::as_bytes(std::span(image)), Regime::active});
  return harness.last();
}

Values row_in(const Kept& result, Plane plane, size_t row) {
  const auto n = std::ssize(result.radii);
  const auto first = static_cast<std::ptrdiff_t>(row) * n;
  return part(result.values.at(plane), first, first + n);
}

/// k = exp(-(r / width)^2) and its projection.
struct Bell {
  [[nodiscard]] double k(double r) const { return std::exp(-r * r / (width * width)); }
  [[nodiscard]] double q(double x) const { return std::sqrt(std::numbers::pi) * width * k(x); }
  [[nodiscard]] double error_of(const Values& found, const Values& radii) const {
    return max_difference(found, mapped(radii, [this](double r) { return k(r); }));
  }

  double width;
};

}  // namespace

TEST_CASE("spline loses nothing to an axis between pixels, even in half a frame") {
  const double axis = GENERATE(40.5, 39.3, -0.5, 0.3, 0.49, 1.7, 2.5, 3.2, 5.2, 7.5, 80.5, 79.2);
  const Precision precision = GENERATE(Precision::float64, Precision::float32);
  const Bell bell{6};
  const Values q = line_about(axis, 81, [&](double x) { return bell.q(x); });
  for (const Side side : {Side::both, axis < 40 ? Side::right : Side::left}) {
    CAPTURE(axis, side);
    PipelineSettings settings = spline_on({.count = 30, .axis = axis, .side = side});
    settings.precision = precision;
    const Kept result = invert_q(settings, q);
    CHECK(bell.error_of(result.k(), result.radii) < 1e-4);  // It is 1e-2 if interpolated linearly.
    CHECK(result.flags == 0);
  }
}

TEST_CASE("the paper's methods interpolate linearly, and take the plain mean of the sides") {
  for (const Method method : {Method::quadrature, Method::refined, Method::derivative}) {
    PipelineSettings settings = spline_on({.axis = 8.5}, {Plane::q});
    settings.inversion.method = method;
    const Kept result = invert_q(settings, line_about(8.5, 30, [](double x) { return x * x + x; }));
    CHECK(result.values.at(Plane::q) ==
          mapped(result.radii, [](double r) { return r * r + 0.25 + (r > 8 ? r : 0); }));
  }
}

TEST_CASE("spline loses nothing to a tilted axis, in q or in the flame's own light") {
  const double tilt_deg = GENERATE(2, -17);
  const Side side = GENERATE(Side::both, Side::left);
  CAPTURE(tilt_deg, side);
  const MeshSettings mesh{.count = 25, .axis = 40.5, .tilt_deg = tilt_deg, .side = side};
  const Shape shape = Shape::image(40, 81);
  const Bell bell{5};
  const auto ripple = [](double z) { return 0.02 * (2 + std::sin(z / 2)); };
  const Values q =
      frame_about(mesh, shape, [&](double x, double z) { return bell.q(x) * ripple(z); });

  // A flame at one temperature gives its black body's light times the share that it absorbs.
  constexpr double kelvin = 1500;
  const double black_body = 1.191042972e8 / std::expm1(14387.76877 / kelvin);  // At 1 um.
  const Values passive = mapped(q, [&](double depth) { return -black_body * std::expm1(-depth); });
  Values active = mapped(q, [](double depth) { return 1e4 * std::exp(-depth); });
  for (size_t i = 0; i < q.size(); ++i) active[i] += passive[i];
  Harness harness({.source = {.intensity = {1e4}, .wavelength_um = 1},
                   .detector = {.gain = 1},
                   .mesh = mesh,
                   .inversion = {.method = Method::spline},
                   .planes = {Plane::k, Plane::temperature}});
  harness.send({PixelType::float64, shape, std::as_bytes(std::span(passive)), Regime::passive});
  const Kept& result = result_of(harness, shape, active);
  for (size_t row = 10; row < 30; ++row) {
    const double size = ripple(static_cast<double>(row));
    const Values k = mapped(row_in(result, Plane::k, row), [&](double x) { return x / size; });
    CHECK(bell.error_of(k, result.radii) < 2e-4);
    CHECK(max_difference(part(row_in(result, Plane::temperature, row), 0, 5), Values(5, kelvin)) <
          0.2);
  }
}

TEST_CASE("bad rays spoil no more nodes for spline than for linear interpolation") {
  const auto parabola = [](double x) { return 900 - x * x; };
  Values q = line_about(4.5, 35, parabola);
  std::fill_n(q.begin() + 14, 3, bad_ray);
  const Values nodes =
      invert_q(spline_on({.count = 26, .axis = 4.5, .side = Side::right}), q).values.at(Plane::q);
  for (size_t j = 0; j < nodes.size(); ++j) {
    CAPTURE(j);
    // Only the nodes next to the gap have to do with a straight line.
    const double expected = parabola(static_cast<double>(j)) - (j == 8 || j == 13 ? 0.25 : 0);
    CHECK((j >= 9 && j <= 12 ? std::isnan(nodes[j]) : std::abs(nodes[j] - expected) < 1e-11));
  }
}

TEST_CASE("no false shell appears where one side ends or has a gap") {
  // Beyond the shorter side, this stray light alone amounts to a k of 0.012. A step makes it 0.1.
  const Bell bell{18};
  const auto lit = [&](double x) { return bell.q(x) + 0.025 * x; };
  const auto error_within = [&](const Values& k, const Values& radii) {
    return bell.error_of(part(k, 0, 100), part(radii, 0, 100));
  };
  SECTION("the detector ends") {
    const double axis = GENERATE(70.0, 70.4, 169.5);
    const Kept result = invert_q(spline_on({.axis = axis}), line_about(axis, 241, lit));
    CHECK(error_within(result.k(), result.radii) < 0.03);
  }
  SECTION("the rays are listed") {
    const Values x = line_about(70, 241, [](double position) { return position; });
    const Kept result = invert_q(spline_on({.nodes = x}), mapped(x, lit));
    CHECK(error_within(result.k(), result.radii) < 0.03);
  }
  SECTION("a mask ends the side") {
    Values q = line_about(170, 341, lit);
    std::fill_n(q.begin(), 100, bad_ray);
    const Kept result = invert_q(spline_on({.axis = 170}), q);
    CHECK(error_within(result.k(), result.radii) < 0.03);
  }
  SECTION("the cut leaves a tilted frame") {
    const MeshSettings mesh{.count = 165, .axis = 170, .tilt_deg = 3};
    const Shape shape = Shape::image(24, 341);
    Harness harness(spline_on(mesh));
    const Kept& result = result_of(
        harness, shape, frame_about(mesh, shape, [&](double x, double) { return lit(x); }));
    for (size_t row = 0; row < shape.rows; ++row) {
      CAPTURE(row);
      CHECK(error_within(row_in(result, Plane::k, row), result.radii) < 0.045);
    }
  }
  SECTION("bad rays on one side change nothing") {
    const auto [first, count] = GENERATE(std::pair(20, 1), std::pair(40, 12), std::pair(100, 30));
    const double axis = GENERATE(70.0, 70.4);
    Values q = line_about(axis, 241, [](double x) { return 5 + 0.025 * x; });
    const Values whole = invert_q(spline_on({.axis = axis}), q).values.at(Plane::q);
    std::fill_n(q.begin() + first, count, bad_ray);
    CHECK(max_difference(invert_q(spline_on({.axis = axis}), q).values.at(Plane::q), whole) <
          1e-12);
  }
}

TEST_CASE("the odd part is the plain half difference, also where the sides are weighed") {
  const RayGeometry geometry(spline_on({.axis = 20.5}), Shape::line(60));
  RayFolding<double> folding(geometry);
  RayRow<double> rays(geometry);
  std::ranges::copy(line_about(20.5, 60, [](double x) { return 3 + x; }), rays.data());
  rays.data()[10] = rays.data()[31] = bad_ray;
  Values nodes(padded(geometry.mesh.size()));
  folding.fold(rays.data(), {.axis = 20.5, .end = 60}, nodes.data());
  for (size_t j = 0; j < geometry.mesh.size(); ++j) {
    CAPTURE(j);
    const double odd = folding.odd_part()[j];
    CHECK((j == 10 || j == 11 || j > 20 ? std::isnan(odd)
                                        : std::abs(odd - static_cast<double>(j)) < 1e-12));
  }
}

TEST_CASE("the noise that folding reports is that of its weights") {
  const double axis = GENERATE(20.0, 20.5, 43.2, -0.5, 1.3, 62.6);
  const double pitch = GENERATE(1.0, 0.999, 0.94, 1.06);
  const bool has_gap = GENERATE(false, true);
  CAPTURE(axis, pitch, has_gap);
  constexpr size_t width = 64;
  const RayGeometry geometry(spline_on({.count = 38, .axis = axis}), Shape::line(width));
  const size_t n = geometry.mesh.size();
  const Cut cut{.axis = axis - static_cast<double>(geometry.first_column),
                .pitch = pitch,
                .end = static_cast<std::ptrdiff_t>(geometry.width)};
  RayFolding<double> folding(geometry);
  RayRow<double> rays(geometry);
  RayRow<double> ray_variance(geometry);
  const auto clear = [&] {
    std::fill_n(rays.data(), geometry.width, 0);
    if (has_gap && axis > 10 && axis < 50) std::fill_n(rays.data() + 28, 3, bad_ray);
  };

  // Folding is linear, so a ray of 1 among zeros shows that ray's weight in each node.
  Values variance(n);
  Values covariance(n);
  Values nodes(padded(n));
  for (size_t i = 0; i < geometry.width; ++i) {
    const double own = ray_variance.data()[i] = 1 + 0.5 * std::sin(static_cast<double>(i));
    clear();
    rays.data()[i] += 1;
    folding.fold(rays.data(), cut, nodes.data());
    for (size_t j = 0; j < n; ++j) {
      variance[j] += own * nodes[j] * nodes[j];
      covariance[j] += j + 1 < n ? own * nodes[j] * nodes[j + 1] : 0;
    }
  }
  clear();
  RowBuffer<double> out(3, n);
  const RowNoise<double> noise =
      folding.fold_noise(rays.data(), ray_variance.data(), cut, out[0], out[1], out[2]);
  // Beside a gap, the report leaves out how interpolation links the gap's rays with those about it.
  const double tolerance = has_gap ? 0.2 : 0.07;
  CHECK(max_difference({noise.variance, noise.variance + n}, variance) <
        (has_gap ? tolerance : 0.01));
  CHECK(max_difference({noise.covariance, noise.covariance + n}, covariance) < tolerance);
  CHECK(rms_difference({noise.covariance, noise.covariance + n}, covariance) < tolerance / 5);
}

TEST_CASE("spline's sigma is the scatter of k, between pixels and after a tilted cut") {
  const double tilt_deg = GENERATE(0, 3, 15);
  CAPTURE(tilt_deg);
  const MeshSettings mesh{.count = 36, .axis = 22.5, .tilt_deg = tilt_deg};
  const Shape shape = Shape::image(48, 64);
  PipelineSettings settings = spline_on(mesh, {Plane::k, Plane::sigma});
  settings.noise = {0.01};
  Harness harness(settings);
  std::mt19937 random(1);
  std::normal_distribution noise(0.0, 0.01);
  constexpr int frames = 100;
  Values scatter(*mesh.count);
  for (int frame = 0; frame < frames; ++frame) {
    const Kept& result = result_of(
        harness, shape, mapped(Values(shape.size()), [&](double) { return noise(random); }));
    for (size_t i = 0; i < result.k().size(); ++i) {
      scatter[i % scatter.size()] +=
          std::pow(result.k()[i] / result.values.at(Plane::sigma)[i], 2) / (frames * 48);
    }
  }
  const Values ratios = mapped(scatter, [](double square) { return std::sqrt(square); });
  CAPTURE(ratios);
  CHECK(max_difference(part(ratios, 0, 28), Values(28, 1)) < 0.1);
  // The outermost nodes draw on the finest noise, of which neighbours' covariance leaves too much.
  CHECK(std::ranges::all_of(ratios, [](double ratio) { return ratio > 0.3 && ratio < 1.1; }));
}

// A user's program, written against every installed header of release 0.2.0. It must compile and
// pass, unchanged, with every later release. It uses what ../0.1.0/program.cpp could not.
// The flame is k = exp(-r^2), with q in closed form.

#include <abeld/abel/inversion_settings.hpp>
#include <abeld/abel/transform.hpp>
#include <abeld/error.hpp>
#include <abeld/executor.hpp>
#include <abeld/frame.hpp>
#include <abeld/pipeline.hpp>
#include <abeld/result.hpp>
#include <abeld/settings.hpp>
#include <algorithm>
#include <cmath>
#include <iostream>
#include <numbers>
#include <random>

namespace {

using namespace abeld;

int failures = 0;

void expect(bool condition, const char* what) {
  if (condition) return;
  std::cout << "failed: " << what << '\n';
  ++failures;
}

bool near(double value, double truth, double tolerance) {
  return std::abs(value - truth) <= tolerance;
}

template <class... Enumerators>
constexpr bool counts_from(int next, Enumerators... each) {
  return ((static_cast<int>(each) == next++) && ...);
}

static_assert(counts_from(10, Fate::dropout));
static_assert(counts_from(7, Plane::uncertainty, Plane::residual, Plane::temperature_uncertainty,
                          Plane::k_left, Plane::k_right));
static_assert(counts_from(3, Regularization::field, Regularization::adaptive));
static_assert(counts_from(2, Quantity::transmittance, Quantity::emission));
static_assert(flag::misfit == 256 && flag::axis_uncertain == 512 && flag::off_axis == 1024 &&
              flag::clipped == 2048 && flag::drift == 4096 && flag::negative == 8192 &&
              flag::too_deep == 16384 && flag::implausible == 32768);

constexpr double step = 0.1;
constexpr std::size_t nodes = 41;
constexpr std::size_t columns = 2 * nodes - 1;
constexpr std::size_t rows = 16;
constexpr double axis = nodes - 1;

/// The projection in each of `count` rows, with even noise of up to `noise` either way.
std::vector<double> depths(std::size_t count, double noise = 0) {
  std::minstd_rand random;  // The standard fixes its sequence.
  std::vector<double> q(count * columns);
  for (std::size_t i = 0; i < q.size(); ++i) {
    const double x = step * (static_cast<double>(i % columns) - axis);
    const double draw = 2 * static_cast<double>(random()) / std::minstd_rand::max() - 1;
    q[i] = std::sqrt(std::numbers::pi) * std::exp(-x * x) + noise * draw;
  }
  return q;
}

Frame frame_of(std::span<const double> pixels, Regime regime = Regime::active) {
  return {.shape = pixels.size() == columns ? Shape::line(columns) : Shape::image(rows, columns),
          .pixels = std::as_bytes(pixels),
          .regime = regime};
}

struct Keeper final : ResultSink {
  void deliver(const Result& result) override {
    planes.assign(result.planes.size(), {});
    for (std::size_t plane = 0; plane < planes.size(); ++plane) {
      for (std::size_t node = 0; node < result.shape.columns; ++node)
        planes[plane].push_back(result.at(plane, result.shape.rows / 2, node));
    }
    z.assign(result.z.begin(), result.z.end());
    quantity = result.quantity;
    type = result.type;
    sources.push_back(result.source_frame);
  }
  void settle(Fate last, std::string_view /*why*/) override { fate = last; }

  /// Whether this plane of the last result's middle row is k, at every node.
  [[nodiscard]] bool has_k(double tolerance, std::size_t plane = 0) const {
    bool is_near = plane < planes.size() && planes[plane].size() == nodes;
    for (std::size_t node = 0; is_near && node < nodes; ++node) {
      const double r = step * static_cast<double>(node);
      is_near = near(planes[plane][node], std::exp(-r * r), tolerance);
    }
    return is_near;
  }

  std::vector<std::vector<double>> planes;
  std::vector<double> z;
  std::vector<std::int64_t> sources;
  Quantity quantity = Quantity::intensity;
  PixelType type = PixelType::int8;
  Fate fate = Fate::unfit;
};

PipelineSettings settings_for(Quantity quantity) {
  PipelineSettings settings;
  settings.input.quantity = quantity;
  settings.pairing.mode = PairingMode::none;
  settings.mesh.step = step;
  settings.mesh.axis = axis;
  settings.inversion.method = Method::spline;
  return settings;
}

void use_the_defaults() {
  const PipelineSettings s;
  expect(!s.input.columns && !s.pairing.shared_clock && !s.detector.gamma && !s.detector.srgb &&
             !s.mesh.base_row && !s.inversion.non_negative && !s.inversion.lag,
         "the defaults of the settings");
  expect(Result().z.empty() && Result().quantity == Quantity::intensity, "those of a result");
  const SettingsError error("mesh.step", "is wrong");
  expect(error.key() == "mesh.step" && error.complaint() == "is wrong", "a complaint");
}

/// By position, so that a member inserted before the end breaks it.
void use_emission_through_a_gamma() {
  const PipelineSettings settings{
      {std::nullopt, 1, Quantity::emission, std::array<std::size_t, 2>{0, columns - 1}},
      {PairingMode::none, RegimeSource::attribute, 1, std::optional<bool>()},
      {1, AveragingMode::block},
      {{}, std::nullopt, std::nullopt},
      {std::nullopt, 4, 0, std::nullopt, std::nullopt, 2, false},
      {false, 0, false},
      {step, nodes, {}, axis, false, {}, 16, Side::both, Orientation::vertical, 0.1, "mm", 15},
      {std::nullopt, std::nullopt},
      {Method::spline, OuterNode::extrapolate, Regularization::none, AlphaRule::automatic, 0,
       std::nullopt, false, std::nullopt},
      {},
      false,
      Precision::float64,
      {Plane::k, Plane::k_left, Plane::k_right},
      0.05,
      8.6};
  std::vector<double> encoded = depths(rows);
  for (double& value : encoded) value = 4 * std::sqrt(value / 4);
  Keeper keeper;
  Pipeline(settings).process(frame_of(encoded), keeper);
  expect(keeper.has_k(1e-4) && keeper.has_k(1e-4, 1) && keeper.has_k(1e-4, 2), "k of each side");
  expect(keeper.quantity == Quantity::emission && keeper.z.size() == rows &&
             near(keeper.z.front(), 1.5, 1e-12) && near(keeper.z.back(), 0, 1e-12),
         "the quantity and the heights");

  const Result result{{},
                      PixelType::float32,
                      {},
                      {},
                      {},
                      true,
                      "mm",
                      1,
                      2,
                      3,
                      4.0,
                      flag::drift,
                      5.0,
                      6.0,
                      7.0,
                      8.0,
                      9.0,
                      keeper.z,
                      Quantity::emission};
  expect(result.asymmetry == 9.0 && result.z.size() == rows, "a result of one's own");
}

void use_transmittance() {
  std::vector<double> shares = depths(1);
  for (double& value : shares) value = std::exp(-value);
  Keeper keeper;
  Pipeline(settings_for(Quantity::transmittance)).process(frame_of(shares), keeper);
  expect(keeper.has_k(1e-4) && keeper.z.empty(), "k from transmittance");
}

void use_a_preset(Regularization regularization, Precision precision) {
  PipelineSettings settings = settings_for(Quantity::optical_depth);
  settings.inversion.regularization = regularization;
  settings.precision = precision;
  settings.planes = {Plane::k, Plane::uncertainty, Plane::residual};
  expect(settings.inversion.adaptive(), "a preset chooses its smoothing");
  const std::vector<double> q = depths(rows, 0.02);
  Keeper keeper;
  Pipeline(settings).process(frame_of(q), keeper);
  expect(keeper.has_k(0.05) && keeper.planes[1][5] > 0 && near(keeper.planes[2][5], 0, 5),
         "a preset's k, uncertainty and residual");
  expect((keeper.type == PixelType::float32) == (precision == Precision::float32), "its type");

  settings.planes = {Plane::k};
  settings.inversion.non_negative = true;
  settings.inversion.lag = 3;
  Pipeline lines(settings);
  Keeper late;
  for (std::size_t row = 0; row < rows; ++row)
    lines.process(frame_of(std::span(q).subspan(row * columns, columns)), late);
  expect(lines.waiting() == 3 && late.sources.size() == rows - 3, "the lag");
  Pipeline resumed(settings);
  resumed.restore(lines.save_state());
  resumed.flush(late);
  expect(late.sources.size() == rows && late.sources.back() == rows - 1 && late.has_k(0.1) &&
             std::ranges::min(late.planes[0]) >= 0,
         "the lines that waited in a saved state");
}

void use_captures() {
  const std::vector<double> dim(columns, 500);
  const std::vector<double> lamp(columns, 1000);
  const std::vector<double> zeros(columns, 0);
  std::vector<double> flame = depths(1);
  for (double& value : flame) value = 1000 * std::exp(-value);
  Pipeline pipeline(settings_for(Quantity::intensity));
  Keeper keeper;

  pipeline.capture(Regime::reference, 5);
  pipeline.process(frame_of(lamp), keeper);
  pipeline.capture(Regime::reference, 0);
  pipeline.process(frame_of(flame), keeper);
  expect(pipeline.left_to_capture() == 0 && keeper.has_k(1e-4), "a capture of 0 cancels one");

  pipeline.process(frame_of(dim, Regime::reference), keeper);
  pipeline.capture(Regime::dark, 0);
  pipeline.process(frame_of(lamp, Regime::reference), keeper);
  pipeline.process(frame_of(flame), keeper);
  expect(keeper.sources.size() == 2 && keeper.has_k(1e-4), "and ends a run of labelled frames");

  pipeline.process(frame_of(zeros), keeper);
  expect(keeper.fate == Fate::dropout, "a dropout");
}

void use_the_transforms() {
  const std::vector<double> row = depths(1, 0.002);
  const std::span<const double> q = std::span(row).last(nodes);
  std::vector<double> r(nodes);
  for (std::size_t i = 0; i < nodes; ++i) r[i] = step * static_cast<double>(i);
  const std::vector<double> k = inverse_transform(
      r, q,
      {.method = Method::spline, .regularization = Regularization::smooth, .non_negative = true});
  expect(near(k[10], std::exp(-1), 0.02) && std::ranges::min(k) >= 0, "a k that is not negative");
}

}  // namespace

int main() {
  use_the_defaults();
  use_emission_through_a_gamma();
  use_transmittance();
  use_a_preset(Regularization::field, Precision::float32);
  use_a_preset(Regularization::adaptive, Precision::float64);
  use_captures();
  use_the_transforms();
  std::cout << failures << " failures\n";
  return failures;
}

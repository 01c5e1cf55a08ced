// A user's program, written against every installed header of release 0.1.0. It must compile and
// pass, unchanged, with every later release. The flame is k = exp(-r^2), with q in closed form.

#include <abeld/abel/inversion_settings.hpp>
#include <abeld/abel/transform.hpp>
#include <abeld/error.hpp>
#include <abeld/executor.hpp>
#include <abeld/frame.hpp>
#include <abeld/pipeline.hpp>
#include <abeld/result.hpp>
#include <abeld/settings.hpp>
#include <cmath>
#include <iostream>
#include <numbers>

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
constexpr bool counts_up(Enumerators... each) {
  int next = 0;
  return ((static_cast<int>(each) == next++) && ...);
}

static_assert(counts_up(PixelType::int8, PixelType::uint8, PixelType::int16, PixelType::uint16,
                        PixelType::int32, PixelType::uint32, PixelType::int64, PixelType::uint64,
                        PixelType::float32, PixelType::float64));
static_assert(counts_up(Regime::unknown, Regime::active, Regime::passive, Regime::reference,
                        Regime::dark));
static_assert(counts_up(Fate::inverted, Fate::passive, Fate::reference, Fate::dark, Fate::averaged,
                        Fate::no_passive, Fate::no_source, Fate::no_regime, Fate::transition,
                        Fate::unfit));
static_assert(counts_up(Plane::k, Plane::q, Plane::sigma, Plane::quadrature_error,
                        Plane::error_bound, Plane::temperature, Plane::soot_fraction));
static_assert(counts_up(Method::quadrature, Method::refined, Method::derivative, Method::spline));
static_assert(counts_up(Regularization::none, Regularization::tikhonov, Regularization::smooth));
static_assert(counts_up(AlphaRule::automatic, AlphaRule::discrepancy, AlphaRule::fixed));
static_assert(counts_up(OuterNode::extrapolate, OuterNode::zero, OuterNode::repeat));
static_assert(counts_up(Quantity::intensity, Quantity::optical_depth));
static_assert(counts_up(PairingMode::latest, PairingMode::interpolate, PairingMode::none));
static_assert(counts_up(RegimeSource::attribute, RegimeSource::endpoint, RegimeSource::level));
static_assert(counts_up(AveragingMode::block, AveragingMode::running));
static_assert(counts_up(Side::both, Side::left, Side::right));
static_assert(counts_up(Orientation::vertical, Orientation::horizontal));
static_assert(counts_up(Precision::float64, Precision::float32));
static_assert(counts_up(CalibrationImage::reference, CalibrationImage::dark,
                        CalibrationImage::gain_map, CalibrationImage::mask));
static_assert(flag::stale_passive == 1 && flag::bad_rays == 2 && flag::opaque == 4 &&
              flag::edge == 8 && flag::no_root == 16 && flag::asymmetric == 32 &&
              flag::axis_held == 64 && flag::unfit_calibration == 128);
static_assert(max_frame_bytes >= 64 << 20);

constexpr double step = 0.02;
constexpr std::size_t nodes = 251;
constexpr std::size_t columns = 2 * nodes - 1;
constexpr std::size_t rows = 20;

double depth(double x) { return std::sqrt(std::numbers::pi) * std::exp(-x * x); }

class InTurn final : public Executor {
 public:
  [[nodiscard]] std::size_t threads() const override { return 2; }
  void run(const std::function<void(std::size_t)>& task) override {
    task(1);
    task(0);
  }
};

struct Keeper final : ResultSink {
  std::span<std::byte> reserve(std::size_t bytes) override {
    memory.resize(bytes / sizeof(double));
    return std::as_writable_bytes(std::span(memory));
  }
  RayTrace* trace() override { return &rays; }
  void deliver(const Result& result) override {
    expect(result.type == PixelType::float64 && result.shape == Shape::image(rows, nodes) &&
               result.planes[1] == Plane::soot_fraction && result.r[1] == step && result.uniform &&
               result.unit == "mm" && result.first_row == 0 && result.row_step == 1 &&
               result.data.data() == std::as_bytes(std::span(memory)).data(),
           "the layout of a result");
    expect(result.source_frame == 7 && result.time_s == 1.5, "its number and time");
    expect(!result.alpha && !result.noise && !result.axis && !result.tilt_deg &&
               near(result.asymmetry.value_or(1), 0, 1e-9),
           "its figures");
    expect(near(result.at(0, 3, 50), std::exp(-1), 1e-6), "k");
    expect(near(result.at(1, 3, 0), 3.9e-3 / 8.6, 1e-9), "the soot fraction");
    flags = result.flags;
  }
  void settle(Fate fate, std::string_view why) override {
    fates.push_back(fate);
    reason = why;
  }

  std::vector<double> memory;
  RayTrace rays{2, {}, {}, {}, {}};
  std::vector<Fate> fates;
  std::string reason;
  std::uint32_t flags = 0;
};

Frame frame_of(const std::vector<double>& pixels, Regime regime, double time_s) {
  return {PixelType::float64,
          {rows, columns, false},
          std::as_bytes(std::span(pixels)),
          regime,
          7,
          time_s,
          0,
          nullptr};
}

/// By position, so that a member inserted before the end breaks it.
PipelineSettings by_position() {
  return {{std::nullopt, 1, Quantity::intensity},
          {PairingMode::interpolate, RegimeSource::attribute, 5},
          {1, AveragingMode::block},
          {{}, std::nullopt, 3.9},
          {std::nullopt, 1e6, 0, std::nullopt, std::nullopt},
          {false, 0, false},
          {step, nodes, {}, 250, false, {}, 16, Side::both, Orientation::vertical, 0.1, "mm"},
          {std::nullopt, std::nullopt},
          {Method::spline, OuterNode::extrapolate, Regularization::none, AlphaRule::automatic, 0,
           std::nullopt},
          {},
          false,
          Precision::float64,
          {Plane::k, Plane::soot_fraction},
          0.05,
          8.6};
}

void use_the_defaults() {
  const PipelineSettings s;
  expect(!s.input.rows && s.input.bin_rows == 1 && s.input.quantity == Quantity::intensity &&
             s.pairing.mode == PairingMode::latest && s.pairing.max_age_s == 1 &&
             s.pairing.regime_from == RegimeSource::attribute && s.averaging.count == 1 &&
             s.averaging.mode == AveragingMode::block && s.source.intensity.empty() &&
             !s.source.temperature_k && !s.source.wavelength_um && !s.detector.gain &&
             !s.detector.saturation && s.detector.dark_level == 0 && !s.detector.read_noise &&
             !s.detector.electrons_per_count && !s.calibration.find_bad_pixels &&
             s.calibration.edge_columns == 0 && !s.calibration.flat_source,
         "the defaults of the stream");
  expect(!s.mesh.step && !s.mesh.count && s.mesh.nodes.empty() && s.mesh.axis == 0 &&
             !s.mesh.find_axis && !s.mesh.tilt_deg && s.mesh.axis_frames == 16 &&
             s.mesh.side == Side::both && s.mesh.orientation == Orientation::vertical &&
             s.mesh.max_asymmetry == 0.1 && s.mesh.unit == "cm" && !s.smoothing.p &&
             !s.smoothing.count,
         "the defaults of the mesh");
  expect(s.inversion.method == Method::quadrature && !s.inversion.adaptive() &&
             s.inversion.outer_node == OuterNode::extrapolate && s.inversion.alpha == 0 &&
             s.inversion.regularization == Regularization::none && !s.inversion.delta &&
             s.inversion.alpha_rule == AlphaRule::automatic && s.noise.empty() && !s.find_noise &&
             s.precision == Precision::float64 && s.planes == std::vector{Plane::k} &&
             s.temperature_min_k == 0.05 && s.soot_extinction == 8.6,
         "the defaults of the inversion");
}

void use_the_transforms() {
  std::vector<double> r;
  std::vector<double> q;
  for (std::size_t i = 0; i < nodes; ++i) {
    r.push_back(step * static_cast<double>(i));
    q.push_back(depth(r.back()));
  }
  const std::vector<double> k = inverse_transform(r, q, {.method = Method::spline});
  expect(near(k[0], 1, 1e-6) && near(inverse_transform(r, q)[0], 1, 0.02), "inverse_transform");
  expect(near(forward_transform(r, k)[50], q[50], 1e-9) &&
             near(forward_transform(r, k, Method::quadrature)[50], q[50], 0.03),
         "forward_transform");
  expect(paper_error_estimate(r, q, 0.01)[0] > 1e6, "paper_error_estimate");
  try {
    inverse_transform(r, std::span(q).first(3));
    expect(false, "an InputError");
  } catch (const InputError& error) {
    expect(error.what()[0] != '\0', "an InputError's message");
  }
}

void use_the_pipeline() {
  const std::vector<double> glow(rows * columns, 50);
  const std::vector<double> lamp(rows * columns, 1000);
  std::vector<double> flame;
  flame.reserve(rows * columns);
  for (std::size_t i = 0; i < rows * columns; ++i)
    flame.push_back(50 + 1000 * std::exp(-depth(step * (static_cast<double>(i % columns) - 250))));

  InTurn threads;
  Keeper keeper;
  Pipeline first(by_position(), &threads);
  expect(!first.shape(), "no shape at first");
  first.prepare(Shape::image(rows, columns));
  expect(first.shape()->size() == rows * columns && !first.shape()->same_size(Shape::line(3)),
         "prepare");
  first.capture(Regime::reference, 1);
  expect(first.left_to_capture() == 1, "capture");
  first.process(frame_of(lamp, Regime::active, 0), keeper);
  first.process(frame_of(glow, Regime::passive, 1), keeper);
  first.process(frame_of(flame, Regime::active, 1.5), keeper);
  expect(first.waiting() == 1, "waiting");

  Pipeline second(by_position());
  second.restore(first.save_state());
  second.process(frame_of(glow, Regime::passive, 2), keeper);
  expect(keeper.flags == 0 && keeper.rays.x.size() == columns && keeper.rays.passive[0] == 50 &&
             keeper.rays.active[250] == flame[250] && near(keeper.rays.q[250], depth(0), 1e-9),
         "the trace");
  Pipeline moved(std::move(first));
  moved.flush(keeper);
  expect(keeper.flags == flag::stale_passive, "flush");

  second = Pipeline(by_position());
  second.restore(moved.save_calibration());
  second.set_calibration(CalibrationImage::reference, {});
  second.process(frame_of(glow, Regime::passive, 1), keeper);
  second.process(frame_of(flame, Regime::active, 1.5), keeper);
  second.flush(keeper);
  expect(!keeper.reason.empty(), "the reason for a fate");
  expect(keeper.fates == std::vector{Fate::reference, Fate::passive, Fate::passive, Fate::inverted,
                                     Fate::inverted, Fate::passive, Fate::no_source},
         "the fates");
  try {
    second.prepare(Shape::line(3));
    expect(false, "a SettingsError");
  } catch (const SettingsError& error) {
    expect(error.key() == "mesh.axis", "a SettingsError's key");
  }
  expect(SettingsError("a", "b").what() == std::string("a b"), "a SettingsError of one's own");
}

}  // namespace

int main() {
  use_the_defaults();
  use_the_transforms();
  use_the_pipeline();
  std::cout << failures << " failures\n";
  return failures;
}

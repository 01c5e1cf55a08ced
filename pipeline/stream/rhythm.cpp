#include "pipeline/stream/rhythm.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "pipeline/base/pixels.hpp"

namespace abeld {

using std::size_t;

namespace {

using Complex = std::complex<double>;
using Patches = Eigen::Matrix<double, patches, 1>;

constexpr double full_turn = 2 * std::numbers::pi;

// These were chosen on chopped flames with four wave forms, and on white, red and narrow-band
// noise.
/// A search needs so many cycles, which must explain this share of the variance. With fewer or
/// less, a random walk passes for periodic now and then.
constexpr double cycles_to_lock = 6;
constexpr double share_to_lock = 0.75;
constexpr double cycles_at_last = 3;
constexpr double share_at_last = 0.97;
/// A lock is kept down to this share, and to this part of the swing that was found.
constexpr double share_to_follow = 0.6;
constexpr double least_swing = 0.2;
/// A search goes up to so many cycles. Faster flicker is found in a shorter run of frames.
constexpr size_t most_cycles = 32;
constexpr size_t trials_a_cycle = 4;
/// Fewer samples of a regime than this are not fitted.
constexpr size_t least_samples = 12;

/// A sample's three strongest components, and then its whole light, which is not scored.
struct Point {
  double time_s = 0;  ///< From the middle of the run.
  double weight = 1;
  size_t regime = 0;
  Eigen::Vector4d values = Eigen::Vector4d::Zero();
};

constexpr int components = 3;

struct HarmonicFit {
  /// What the harmonics explain of the variance about a straight line, beyond what they would of
  /// noise.
  [[nodiscard]] double share() const { return 1 - (total - explained) * overfit / total; }

  double total = 0;
  double explained = 0;
  double overfit = 1;
  /// For each regime: the first harmonic of each value, and its inverse variance, or else 0.
  std::array<std::array<Complex, 4>, 2> first{};
  std::array<double, 2> precision{};
};

/// Fewer let the chopper fold a harmonic onto the first. More are ill-determined where the chopper
/// hides the same phases for several cycles.
constexpr int harmonics = 4;

/// A level, a slope, the harmonics, and with `fraction` a wave at that share of the frequency.
HarmonicFit fit_harmonics(std::span<const Point> points, double frequency_hz, double fraction = 0) {
  constexpr int terms = 4 + 2 * harmonics;
  using Square = Eigen::Matrix<double, terms, terms>;
  using Sums = Eigen::Matrix<double, terms, 4>;
  const double span_s = points.back().time_s - points.front().time_s;
  HarmonicFit fit;
  double samples = 0;
  double regimes = 0;
  for (size_t regime = 0; regime < 2; ++regime) {
    Square normal = Square::Zero();
    Sums sums = Sums::Zero();
    double squares = 0;
    double square_weights = 0;
    size_t count = 0;
    for (const Point& point : points) {
      if (point.regime != regime) continue;
      const double angle = full_turn * frequency_hz * point.time_s;
      const Complex one = std::polar(1.0, angle);
      const Complex slow = fraction > 0 ? std::polar(1.0, fraction * angle) : 0;
      Eigen::Matrix<double, terms, 1> basis;
      basis(0) = 1;
      basis(1) = point.time_s / span_s;
      Complex wave = one;
      for (int term = 2; term < terms; term += 2) {
        basis(term) = wave.real();
        basis(term + 1) = wave.imag();
        wave = term + 4 < terms ? wave * one : slow;
      }
      normal.noalias() += (point.weight * basis).lazyProduct(basis.transpose());
      sums.noalias() += point.weight * basis * point.values.transpose();
      squares += point.weight * point.values.head<components>().squaredNorm();
      square_weights += point.weight * point.weight;
      ++count;
    }
    if (count < least_samples) continue;
    // Where the frame rate folds a harmonic onto the first, the first is to have it.
    const double weights = normal(0, 0);
    normal.diagonal().segment<3>(1).array() += 1e-6 * weights;
    normal.diagonal().tail<terms - 4>().array() += 1e-3 * weights;
    const Eigen::LLT<Square> factors(normal);
    // Term by term, what each explains beyond those before it.
    const Sums parts = factors.matrixL().solve(sums);
    fit.total += squares - parts.topLeftCorner<2, components>().squaredNorm();
    fit.explained += parts.bottomLeftCorner<terms - 2, components>().squaredNorm();
    const Sums amplitudes = factors.matrixU().solve(parts);
    for (int i = 0; i < 4; ++i) fit.first.at(regime).at(i) = {amplitudes(2, i), -amplitudes(3, i)};
    const Sums unit = Sums::Identity();
    fit.precision.at(regime) =
        1 / factors.matrixL().solve(unit).eval().rightCols<2>().squaredNorm();
    samples += weights * weights / square_weights;
    ++regimes;
  }
  fit.overfit = (samples - 2 * regimes) / std::max(samples - (terms - 2) * regimes, 1.0);
  return fit;
}

/// The nearby frequency whose harmonics explain the most, by parabolas through three trials.
double refine_frequency(std::span<const Point> points, double frequency_hz) {
  const double step_hz = 0.05 / (points.back().time_s - points.front().time_s);
  const auto explained = [points](double trial_hz) {
    return fit_harmonics(points, trial_hz).explained;
  };
  for (int round = 0; round < 5; ++round) {
    const double lower = explained(frequency_hz - step_hz);
    const double higher = explained(frequency_hz + step_hz);
    const double bend = 2 * explained(frequency_hz) - lower - higher;
    const double steps = std::clamp(bend > 0         ? (higher - lower) / (2 * bend)
                                    : higher > lower ? 2
                                                     : -2,
                                    -2.0, 2.0);
    frequency_hz += steps * step_hz;
    if (std::abs(steps) < 0.5) break;
  }
  return frequency_hz;
}

/// The highest peak of the periodogram, in cycles over the run; 0 if it holds little of the power.
double strongest_cycles(std::span<const Point> points) {
  constexpr size_t trials = most_cycles * trials_a_cycle;
  const double span_s = points.back().time_s - points.front().time_s;
  std::array<std::array<std::array<Complex, components + 1>, trials + 1>, 2> sums{};
  std::array<double, 2> counts{};
  double power = 0;
  for (const Point& point : points) {
    const Complex step = std::polar(1.0, full_turn * point.time_s / span_s / trials_a_cycle);
    Complex wave = 1;
    for (auto& sum : sums.at(point.regime)) {
      for (int i = 0; i < components; ++i) sum[i] += point.values(i) * wave;
      sum[components] += wave;
      wave *= step;
    }
    ++counts.at(point.regime);
    power += point.values.head<components>().squaredNorm();
  }
  size_t best = 0;
  double best_power = 0;
  for (size_t trial = trials_a_cycle; trial <= trials; ++trial) {
    // The regimes themselves come and go at the chopper's frequency, whose blade may be in view.
    const Complex chop =
        sums[0][trial][components] * counts[1] - sums[1][trial][components] * counts[0];
    if (std::abs(chop) > 0.4 * counts[0] * counts[1] || 2 * trial > points.size() * trials_a_cycle)
      continue;
    double found = 0;
    for (size_t regime = 0; regime < 2; ++regime) {
      for (int i = 0; i < components; ++i)
        found += 2 * std::norm(sums.at(regime)[trial][i]) / std::max(counts.at(regime), 1.0);
    }
    // An alias is as strong as its original, which is taken to be the slower of the two.
    if (found <= best_power * (trial > best + trials_a_cycle ? 1.2 : 1)) continue;
    best = trial;
    best_power = found;
  }
  return best_power > 0.25 * power ? static_cast<double>(best) / trials_a_cycle : 0;
}

/// The strongest line may be the second or third harmonic.
double fundamental_of(std::span<const Point> points, double frequency_hz) {
  const HarmonicFit plain = fit_harmonics(points, frequency_hz);
  double most = std::max(0.02 * plain.total, 0.25 * (plain.total - plain.explained));
  double fraction = 1;
  for (const double trial : {1.0 / 2, 1.0 / 3}) {
    const double gain = fit_harmonics(points, frequency_hz, trial).explained - plain.explained;
    if (gain <= most) continue;
    most = gain;
    fraction = trial;
  }
  return fraction < 1 ? refine_frequency(points, fraction * frequency_hz) : frequency_hz;
}

Patches light_of(const RhythmSample& sample) {
  return Eigen::Matrix<float, patches, 1>::Map(sample.light.data()).cast<double>();
}

}  // namespace

struct RhythmMeter::Room {
  /// Returns the time of the run's middle, or nothing if it has no length.
  std::optional<double> lay_out(std::span<const RhythmSample> samples) {
    if (samples.empty() || !(samples.back().time_s > samples.front().time_s)) return std::nullopt;
    const double middle_s = samples[samples.size() / 2].time_s;
    points.clear();
    for (const RhythmSample& sample : samples)
      points.push_back({.time_s = sample.time_s - middle_s, .regime = sample.is_passive ? 1U : 0U});
    return middle_s;
  }

  /// Fills `changes` with each sample less its regime's mean, and less what the source can do.
  void find_changes(std::span<const RhythmSample> samples, bool has_source) {
    std::array<Patches, 2> means{Patches::Zero(), Patches::Zero()};
    std::array<double, 2> counts{};
    for (size_t i = 0; i < samples.size(); ++i) {
      Patches& mean = means.at(points[i].regime);
      mean += (light_of(samples[i]) - mean) / ++counts.at(points[i].regime);
    }
    Patches source = Patches::Zero();
    if (has_source && counts[0] > 0) source = (means[0] - means[1]).normalized();
    changes.clear();
    for (size_t i = 0; i < samples.size(); ++i) {
      const Patches change = light_of(samples[i]) - means.at(points[i].regime);
      points[i].values(components) = change.sum();
      changes.emplace_back(change - source * source.dot(change));
    }
  }

  /// Moves a regime's strongest component from `changes` to the points, and returns its pattern.
  Patches take_component(size_t regime, int component) {
    const auto for_each = [&](const auto& visit) {
      for (size_t i = 0; i < points.size(); ++i) {
        if (points[i].regime == regime) visit(changes[i], points[i]);
      }
    };
    Patches pattern = Patches::Zero();
    for_each([&](const Patches& change, Point& /*point*/) {
      if (change.squaredNorm() > pattern.squaredNorm()) pattern = change;
    });
    pattern.normalize();
    for (int round = 0; round < 3; ++round) {
      Patches next = Patches::Zero();
      for_each(
          [&](const Patches& change, Point& /*point*/) { next += change * change.dot(pattern); });
      pattern = next.normalized();
    }
    for_each([&](Patches& change, Point& point) {
      point.values(component) = change.dot(pattern);
      change -= point.values(component) * pattern;
    });
    return pattern;
  }

  std::vector<Point> points;
  std::vector<Patches> changes;
};

Thumbnail thumbnail_of(const Frame& frame, const PixelWindow& window) {
  constexpr size_t most_rows = 64;
  const size_t bands = window.rows >= 4 ? 4 : 1;
  const size_t across = patches / bands;
  std::array<double, patches> sums{};
  std::array<double, patches> counts{};
  visit_pixel_type(frame.type, [&](auto pixel) {
    for (size_t row = 0; row < window.rows; row += (window.rows + most_rows - 1) / most_rows) {
      for (size_t part = 0; part < across; ++part) {
        const size_t patch = row * bands / window.rows * across + part;
        const size_t end = (part + 1) * window.columns / across;
        for (size_t i = part * window.columns / across; i < end; ++i) {
          const size_t at = window.first + row * window.row_stride + i * window.column_stride;
          std::memcpy(&pixel, &frame.pixels[at * sizeof(pixel)], sizeof(pixel));
          const auto value = static_cast<double>(pixel);
          if (!(std::abs(value) < std::numeric_limits<float>::max())) continue;
          sums[patch] += value;
          ++counts[patch];
        }
      }
    }
  });
  Thumbnail light{};
  for (size_t i = 0; i < patches; ++i)
    light[i] = static_cast<float>(sums[i] / std::max(counts[i], 1.0));
  return light;
}

RhythmMeter::RhythmMeter(size_t most_samples, bool has_source)
    : has_source_(has_source), room_(std::make_unique<Room>()) {
  room_->points.reserve(most_samples);
  room_->changes.reserve(most_samples);
}

RhythmMeter::~RhythmMeter() = default;

std::optional<Rhythm> RhythmMeter::search(std::span<const RhythmSample> samples,
                                          bool is_last_chance) {
  if (samples.size() < 2 * least_samples || !room_->lay_out(samples)) return std::nullopt;
  room_->find_changes(samples, has_source_);
  std::array<std::array<Patches, components>, 2> patterns;
  for (size_t regime = 0; regime < 2; ++regime) {
    for (int i = 0; i < components; ++i)
      patterns.at(regime).at(i) = room_->take_component(regime, i);
  }

  const std::span<const Point> points = room_->points;
  const double span_s = points.back().time_s - points.front().time_s;
  const double least_cycles = is_last_chance ? cycles_at_last : cycles_to_lock;
  const double strongest = strongest_cycles(points);
  if (strongest < least_cycles - 0.5) return std::nullopt;
  Rhythm rhythm{fundamental_of(points, refine_frequency(points, strongest / span_s))};
  const HarmonicFit fit = fit_harmonics(points, rhythm.frequency_hz);
  const double cycles = rhythm.frequency_hz * span_s;
  const double least_share = cycles >= cycles_to_lock ? share_to_lock : share_at_last;
  if (!(cycles >= least_cycles && fit.total > 0 && fit.share() >= least_share)) return std::nullopt;

  // Passive frames show the flame's own light, if it has any.
  const auto strength = [&](size_t regime) { return std::abs(fit.first.at(regime)[0]); };
  const size_t leader = strength(1) > 0.1 * strength(0) ? 1 : 0;
  const Complex turn = std::polar(1.0, -std::arg(fit.first.at(leader)[components]));
  for (size_t regime = 0; regime < 2; ++regime) {
    for (size_t patch = 0; patch < patches; ++patch) {
      for (int i = 0; i < components; ++i) {
        rhythm.swing.at(regime)[patch] +=
            turn * fit.first.at(regime).at(i) * patterns.at(regime).at(i)(static_cast<int>(patch));
      }
    }
  }
  return rhythm;
}

std::optional<Timing> RhythmMeter::follow(std::span<const RhythmSample> samples,
                                          const Rhythm& rhythm) {
  const std::optional<double> middle_s = room_->lay_out(samples);
  if (!middle_s) return std::nullopt;
  std::vector<Point>& points = room_->points;
  std::array<const Thumbnail*, 2> levels{};  // Taken off, to keep the sums of squares exact.
  for (size_t i = 0; i < samples.size(); ++i) {
    const Thumbnail*& level = levels.at(points[i].regime);
    if (level == nullptr) level = &samples[i].light;
    Complex along = 0;
    for (size_t patch = 0; patch < patches; ++patch) {
      along += rhythm.swing.at(points[i].regime)[patch] *
               (double{samples[i].light[patch]} - (*level)[patch]);
    }
    points[i].values.head<2>() << along.real(), along.imag();
    points[i].weight = std::sin(std::numbers::pi * (static_cast<double>(i) + 0.5) /
                                static_cast<double>(samples.size()));
  }

  const double frequency_hz = refine_frequency(points, rhythm.frequency_hz);
  const HarmonicFit fit = fit_harmonics(points, frequency_hz);
  Complex found = 0;
  double expected = 0;
  for (size_t regime = 0; regime < 2; ++regime) {
    const auto& first = fit.first.at(regime);
    found += fit.precision.at(regime) * (first[0] - Complex(0, 1) * first[1]);
    for (const Complex& swing : rhythm.swing.at(regime))
      expected += fit.precision.at(regime) * std::norm(swing);
  }
  if (!(std::abs(found) > least_swing * expected && fit.share() >= share_to_follow &&
        frequency_hz > 0))
    return std::nullopt;
  return Timing{*middle_s, std::arg(found) / full_turn, frequency_hz};
}

}  // namespace abeld

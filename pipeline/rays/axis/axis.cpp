#include "pipeline/rays/axis/axis.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "pipeline/base/robust.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

enum Buffer : std::uint8_t { mean, half_difference, mean_sums, difference_sums, fit_buffers };

}  // namespace

bool AxisMeasurement::is_poor(double frames) const {
  return std::sqrt(uncertainty * uncertainty / frames + scatter * scatter) >
         std::max(0.5, 0.07 * detail);
}

AxisFit::AxisFit(size_t most_rows, size_t width)
    : rows_(fit_buffers, width + 1), scratch_(most_rows) {
  votes_.reserve(most_rows);
}

// Off the axis by e, the half difference a of the sides is e s', where s is their mean. It is
// compared with a smoothed s', whose noise is independent of its own. Minimising its square instead
// would favour places between pixels, where interpolation hides noise. What noise adds to the
// response, it adds to the same sum over a.
void AxisFit::ask(const AxisSample::Row& row, double centre, size_t smoothing) {
  const size_t w = smoothing;
  const double room =
      std::min(centre - static_cast<double>(row.first), static_cast<double>(row.end - 1) - centre);
  if (!(room >= static_cast<double>(2 * w + 1))) return;
  const size_t n = static_cast<size_t>(room) + 1;
  double* const s = rows_[mean];
  double* const a = rows_[half_difference];
  kernels_.fold(row.q + static_cast<size_t>(centre), centre - std::floor(centre), true, true, s, a,
                n);
  // Where something hides one side, the other stands in for it.
  const double near = static_cast<double>(row.gap_first) - centre - 1;
  const double far = static_cast<double>(row.gap_end) - centre;
  if (row.gap_end > 0 && (near > 0 || far < 0)) {
    const double side = near > 0 ? 1 : -1;
    const size_t end = std::min(n, static_cast<size_t>(std::max(far, -near)) + 1);
    for (auto j = static_cast<size_t>(std::max(near, -far)) + 1; j < end; ++j)
      s[j] -= side * std::exchange(a[j], 0);
  }
  double* const ss = rows_[mean_sums];
  double* const as = rows_[difference_sums];
  const double base = s[n - 1];
  double s_sum = 0;
  double a_sum = 0;
  for (size_t j = 0; j < n; ++j) {
    ss[j + 1] = s_sum += s[j] - base;
    as[j + 1] = a_sum += a[j];
  }
  Vote vote = vectorized([=] {
    double mismatch = 0;
    double response = 0;
    double symmetric = 0;
    double antisymmetric = 0;
    double size = 0;
#pragma omp simd reduction(+ : mismatch, response, symmetric, antisymmetric, size)
    for (size_t j = w; j < n - w; ++j) {
      const double s_slope = (ss[j + w + 1] - ss[j + 1]) - (ss[j] - ss[j - w]);
      const double a_slope = (as[j + w + 1] - as[j + 1]) - (as[j] - as[j - w]);
      mismatch += a[j] * s_slope;
      response += (s[j + 1] - s[j - 1]) * s_slope - (a[j + 1] - a[j - 1]) * a_slope;
      symmetric += s_slope * s_slope;
      antisymmetric += a_slope * a_slope;
      size += (s[j] - base) * (s[j] - base);
    }
    return Vote{
        0, -2 * mismatch, response, symmetric, antisymmetric, size, static_cast<double>(n - 2 * w)};
  });
  if (!std::isfinite(vote.shift + vote.response + vote.symmetric + vote.antisymmetric + vote.size))
    return;
  const auto limit = static_cast<double>(2 * w);
  vote.height = row.height;
  // The outer quarter has little of a lopsided flame, and its mean takes a gradient of the source.
  const size_t inner = n - n / 4 - 1;
  const double level = (as[n] - as[inner]) / static_cast<double>(n - inner);
  vote.odd = vectorized([=] {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t j = inner; j < n; ++j) sum += (a[j] - level) * (a[j] - level);
    return sum / static_cast<double>(n - inner);
  });
  vote.white = row.noise * row.noise / 2;
  vote.shift = vote.response > 0 ? std::clamp(vote.shift / vote.response, -limit, limit) : 0;
  votes_.push_back(vote);
}

// The noise comes from the half differences, so it is right for correlated noise too. Rows without
// a flame get next to no weight.
bool AxisFit::weigh(size_t smoothing) {
  if (votes_.empty()) return false;
  for (size_t i = 0; i < votes_.size(); ++i)
    scratch_[i] = votes_[i].antisymmetric / votes_[i].nodes;
  const double noise = median({scratch_.data(), votes_.size()});
  // Something on one side alone, such as a wire, is as much odd as even. A few such rows are left
  // out, if many others show a flame.
  const auto is_one_sided = [noise](const Vote& vote) {
    return vote.antisymmetric > std::max(30 * noise * vote.nodes, 0.3 * vote.symmetric);
  };
  const auto is_even = [](const Vote& vote) { return vote.symmetric > 8 * vote.antisymmetric; };
  const bool are_few =
      4 * std::ranges::count_if(votes_, is_one_sided) <= std::ranges::count_if(votes_, is_even);
  if (are_few) std::erase_if(votes_, is_one_sided);
  bool any = false;
  for (Vote& vote : votes_) {
    if (!(vote.response > 0) || !(vote.symmetric > noise * vote.nodes)) continue;
    vote.weight = vote.response * (1 - noise * vote.nodes / vote.symmetric);
    vote.variance = 2 * (noise / vote.response) * (vote.symmetric / vote.response) /
                    static_cast<double>(smoothing);
    any |= vote.weight > 0;
  }
  return any;
}

// A straight line through the rows' shifts. Each round gives less weight to those far from the
// last.
AxisMeasurement AxisFit::count_votes(size_t smoothing, std::optional<double> slope) const {
  AxisMeasurement result{.smoothing = smoothing};
  AxisLine& change = result.line;
  for (int round = 0; round < (votes_.size() > 2 ? 4 : 1); ++round) {
    const auto weight_of = [last = change](const Vote& vote) {
      const double off = vote.shift - last.column - last.slope * vote.height;
      return vote.weight / (1 + off * off / (6 * vote.variance + 1));
    };
    double total = 0;
    double height = 0;
    for (const Vote& vote : votes_) {
      total += weight_of(vote);
      height += weight_of(vote) * vote.height;
    }
    height /= total;
    double shift = 0;
    double shift_variance = 0;
    double spread = 0;
    double moment = 0;
    double moment_variance = 0;
    for (const Vote& vote : votes_) {
      const double share = weight_of(vote) / total;
      const double lever = vote.height - height;
      shift += share * vote.shift;
      shift_variance += share * share * vote.variance;
      spread += share * lever * lever;
      moment += share * lever * vote.shift;
      moment_variance += share * share * lever * lever * vote.variance;
    }
    change.slope = 0;
    if (slope && votes_.size() >= 3 && spread > 1) {
      // A tilt that few rows leave in doubt by half a degree is taken only if it is plain.
      const double doubt = std::sqrt(moment_variance) / spread;
      const bool is_taken = doubt < 0.01 || std::abs(*slope + moment / spread) > 3 * doubt;
      change.slope = is_taken ? moment / spread : -*slope;
      shift_variance += is_taken ? moment_variance / spread : 0;
    }
    change.column = shift - change.slope * height;
    result.uncertainty = std::sqrt(shift_variance);
  }
  return result;
}

void AxisFit::judge(AxisMeasurement& measurement) const {
  Vote sum{};
  double scatter = 0;
  for (const Vote& vote : votes_) {
    const double off = vote.shift - measurement.line.column - measurement.line.slope * vote.height;
    scatter += vote.weight * std::max(0.0, off * off - 4 * vote.variance);
    sum.weight += vote.weight;
    sum.symmetric += vote.symmetric;
    sum.antisymmetric += vote.antisymmetric;
    sum.size += vote.weight > 0 ? vote.size * vote.weight / vote.response : 0;
    sum.nodes += vote.nodes;
    sum.odd += vote.odd;
    sum.white += vote.white;
  }
  const auto w = static_cast<double>(measurement.smoothing);
  measurement.scatter = std::sqrt(scatter / sum.weight);
  measurement.detail = std::sqrt(2 * w * (w + 1) * sum.size / sum.weight);
  measurement.symmetry = sum.symmetric / std::max(sum.antisymmetric, 1e-12 * sum.symmetric);
  measurement.has_coarse_noise = sum.odd > 2.5 * sum.white;
  measurement.is_chance = !(measurement.symmetry > 1.5 + 12 * std::sqrt(w / sum.nodes));
}

std::optional<AxisMeasurement> AxisFit::refine(const AxisSample& sample, AxisLine start,
                                               size_t smoothing, bool fit_slope, double tolerance) {
  AxisLine line = start;
  for (int round = 0; round < 16; ++round) {
    votes_.clear();
    for (const AxisSample::Row& row : sample.rows())
      ask(row, line.column + line.slope * row.height, smoothing);
    if (!weigh(smoothing)) break;
    AxisMeasurement found =
        count_votes(smoothing, fit_slope ? std::optional(line.slope) : std::nullopt);
    const AxisLine change = found.line;
    line = {line.column + change.column, line.slope + change.slope};
    if (!std::isfinite(line.column) || !(std::abs(line.slope) <= 1)) break;
    const double step = std::max(std::abs(change.column + change.slope * votes_.front().height),
                                 std::abs(change.column + change.slope * votes_.back().height));
    // Newton's error after a step is a small part of the step. Noise may keep it from settling.
    if (step > std::max(tolerance, (round < 8 ? 0.1 : 1) * found.uncertainty) &&
        (round < 15 || step > 0.2))
      continue;
    judge(found);
    found.line = line;
    return found;
  }
  return std::nullopt;
}

std::optional<AxisMeasurement> AxisFit::acquire(const AxisSample& sample, AxisLine start,
                                                bool fit_slope) {
  std::optional<AxisMeasurement> best;
  for (size_t smoothing = std::max<size_t>(1, sample.width() / 16); smoothing > 0; smoothing /= 2) {
    const auto found = refine(sample, best ? best->line : start, smoothing, fit_slope, 1e-3);
    if (!found || found->is_chance) continue;
    if (best && found->uncertainty > 1.5 * best->uncertainty) break;
    if (!best || found->uncertainty < best->uncertainty) best = found;
  }
  return best;
}

bool applies(const FoundAxis& found, const RayGeometry& geometry) {
  return found.count > 0 && found.rows == geometry.rows && found.columns == geometry.columns;
}

void follow_axis(const AxisMeasurement& measurement, const RayGeometry& geometry, size_t frames,
                 FoundAxis& found) {
  const AxisLine& seen = measurement.line;
  const double moved = std::abs(seen.column - found.column) +
                       std::abs(seen.slope - found.slope) *
                           static_cast<double>(geometry.profiles * geometry.bin_rows) / 4;
  const bool jumped = moved > std::max(1.0, 6 * measurement.uncertainty);
  const std::uint64_t count = applies(found, geometry) && !jumped
                                  ? std::min<std::uint64_t>(found.count, frames - 1) + 1
                                  : 1;
  const double share = 1 / static_cast<double>(count);
  found = {std::lerp(found.column, seen.column, share),
           std::lerp(found.slope, seen.slope, share),
           count,
           geometry.rows,
           geometry.columns,
           measurement.smoothing};
}

}  // namespace abeld

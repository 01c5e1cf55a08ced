#include "pipeline/rays/faults/edge.hpp"

#include <algorithm>
#include <utility>

#include "pipeline/base/roughness.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {

using std::size_t;

namespace {

/// An end under this share of the peak does next to no harm.
constexpr double harmless_end = 0.02;
constexpr size_t many_rows = 8;

/// The greatest magnitude that three nodes in a row reach, since a hot pixel spoils two.
template <class T>
double broad_peak(const T* q, size_t n) {
  const size_t reach = n >= 32 ? 1 : 0;
  return vectorized([q, next = q + reach, last = q + 2 * reach, count = n - 2 * reach] {
    const auto lesser = [](T a, T b) { return a < b ? a : b; };
    T most = 0;
#pragma omp simd reduction(max : most)
    for (size_t i = 0; i < count; ++i) {
      const T least = lesser(std::abs(q[i]), lesser(std::abs(next[i]), std::abs(last[i])));
      most = least > most ? least : most;
    }
    return most;
  });
}

}  // namespace

template <class T>
Edge::End Edge::End::of(const T* q, size_t n, Frame frame) {
  const size_t averaged = n >= 64 ? 4 : n >= 32 ? 2 : 1;
  End end{.last = q[n - 1]};
  for (size_t i = n - averaged; i < n; ++i) end.mean += q[i] / static_cast<double>(averaged);
  if (n < 4) return end;
  end.is_speck = q[n - 1 - n / 5] / end.mean < 0.3;
  const size_t outer = 3 + std::clamp<size_t>((n - 3) / 2, 1, 24);
  end.allowed = (n >= 32 ? 7 : 4) * roughness_of(q + n - outer, outer);
  end.allowed =
      std::max(end.allowed, (frame.profiles < many_rows ? 5.5 : 2.75) * frame.coarse_noise);
  return end;
}

double Edge::End::height(double margin) const {
  return std::abs(mean) > margin * allowed ? std::min(std::abs(mean), std::abs(last)) : 0;
}

void Edge::note_step(double last) { steps_.add(std::abs(last - std::exchange(last_, last))); }

// The worst of many rows needs a wider margin, and their sum a narrower one.
void Edge::note(const End& end, size_t profiles) {
  if (end.is_speck && profiles >= many_rows) return;
  highest_end_ = std::max(highest_end_, end.height(profiles < many_rows ? 1 : 2));
}

template <class T>
void Edge::add(const T* q, size_t n, Frame frame) {
  note_step(q[n - 1]);
  const double peak = broad_peak(q, n);
  peak_ = std::max(peak_, peak);
  const End end = End::of(q, n, frame);
  if (std::isnan(end.mean)) return;
  note(end, frame.profiles);
  ends_ = {ends_.mean + end.mean, ends_.last + end.last, ends_.allowed + end.allowed};
  ++count_;
  peaks_ += peak;
  squared_peaks_ += peak * peak;
}

template <class T>
void Edge::check(const T* q, size_t n, Frame frame) {
  note_step(q[n - 1]);
  if (std::abs(q[n - 1]) > std::max(highest_end_, harmless_end * peak_))
    note(End::of(q, n, frame), frame.profiles);
}

template <class T>
void Edge::add_difference(const T* sides, size_t n) {
  while (n > 0 && std::isnan(sides[n - 1])) --n;
  if (n == 0) return;
  const double difference = sides[n - 1 - n / 8];
  differences_.add(difference);
  squared_differences_.add(difference * difference);
}

void Edge::forget_profiles() {
  Edge fresh;
  fresh.differences_ = differences_;
  fresh.squared_differences_ = squared_differences_;
  *this = fresh;
}

template void Edge::add_difference(const float* sides, size_t n);
template void Edge::add_difference(const double* sides, size_t n);
template void Edge::add(const float* q, size_t n, Frame frame);
template void Edge::add(const double* q, size_t n, Frame frame);
template void Edge::check(const float* q, size_t n, Frame frame);
template void Edge::check(const double* q, size_t n, Frame frame);

Edge& Edge::operator+=(const Edge& other) {
  peak_ = std::max(peak_, other.peak_);
  highest_end_ = std::max(highest_end_, other.highest_end_);
  ends_ = {ends_.mean + other.ends_.mean, ends_.last + other.ends_.last,
           ends_.allowed + other.ends_.allowed};
  count_ += other.count_;
  peaks_ += other.peaks_;
  squared_peaks_ += other.squared_peaks_;
  steps_ += other.steps_;
  differences_ += other.differences_;
  squared_differences_ += other.squared_differences_;
  return *this;
}

bool Edge::is_raised(size_t profiles) const {
  const double variance = squared_differences_.value() - std::pow(differences_.value(), 2);
  // Noise that is the same along a row shows in neither, but from row to row.
  const double coarse =
      std::max(differences_.count >= many_rows ? std::sqrt(std::max(variance, 0.0)) : 0,
               steps_.count >= 1.5 * many_rows ? steps_.value() / 1.5 : 0);
  // The end may have the noise of one side alone.
  if (highest_end_ > std::max(harmless_end * peak_, 7 * coarse)) return true;
  if (profiles < many_rows || !(peaks_ > 0)) return false;
  // Each row's peak is weighed by itself, so that rows without a flame do not count.
  return ends_.height(0.6) / count_ >
         std::max(harmless_end * squared_peaks_ / peaks_, 5 * coarse / std::sqrt(count_));
}

bool rim_slopes(std::span<const double> rim, size_t flame_free, size_t nodes, double peak) {
  const size_t n = std::min(std::max<size_t>(flame_free, 4), rim.size());
  if (n < 4) return false;
  double moment = 0;
  double spread = 0;
  for (size_t i = 0; i < n; ++i) {
    const double lever = static_cast<double>(i) - static_cast<double>(n - 1) / 2;
    moment += lever * rim[i];
    spread += lever * lever;
  }
  // From the mean of the rows, so that it includes what the pixels of a column have in common.
  // Where there is no noise, there is still rounding.
  const double noise = std::max(roughness_of(rim.data(), rim.size()), 1e-6 * std::abs(rim[0]));
  // A bell that has fallen to 3 % of its peak at the edge has about this slope.
  const double fall = std::abs(moment) / spread * static_cast<double>(nodes);
  return fall > 0.25 * peak && std::abs(moment) / std::sqrt(spread) > 7 * noise;
}

}  // namespace abeld

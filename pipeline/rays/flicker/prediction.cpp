#include "pipeline/rays/flicker/prediction.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;

/// The frames of a polynomial lie more than this share of its reach apart. Closer ones would follow
/// a fast flicker better, but their noise grows with the square of the ratio.
constexpr double least_spacing = 0.16;

}  // namespace

double PassiveSum::noise_gain() const {
  return std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0);
}

PassiveSum PassiveSum::plus(double factor, const PassiveSum& other) const {
  PassiveSum sum = *this;
  for (size_t i = 0; i < weights.size(); ++i) sum.weights[i] += factor * other.weights[i];
  return sum;
}

// The weights add up to 0, so the frames can be taken less one of them. That spares the rounding.
void PassiveSum::evaluate(const FlickerState::History& history,
                          SharedArray<float> PastPassive::* part, std::span<float> out) const {
  std::ranges::fill(out, 0.0F);
  const float* base = nullptr;
  for (size_t i = 0; i < history.size(); ++i) {
    if (weights[i] == 0) continue;
    const float* const counts = (history[i].*part).read().data();
    if (base == nullptr) {
      base = counts;
      continue;
    }
    for_each_index(out.size(),
                   [base, counts, sum = out.data(), weight = static_cast<float>(weights[i])](
                       size_t j) { sum[j] += weight * (counts[j] - base[j]); });
  }
}

double PairTimes::reach() const {
  return std::max(std::abs(active - passive), std::abs(active - later.value_or(passive)));
}

std::array<PassiveSum, 2> omitted_terms(const FlickerState::History& history,
                                        const PairTimes& times) {
  const size_t used = times.later ? 2 : 1;
  const double spacing = least_spacing * times.reach();
  const std::array<double, 4> wanted{times.passive, times.later.value_or(times.active),
                                     times.active, times.active};
  std::array<size_t, 4> nodes{};
  const auto time_of = [&](size_t node) { return history[nodes[node]].time; };
  size_t count = 0;
  for (; count < used + 2; ++count) {
    double nearest = INFINITY;
    for (size_t i = 0; i < history.size(); ++i) {
      bool is_apart = true;
      for (size_t j = 0; j < count; ++j)
        is_apart &= std::abs(history[i].time - time_of(j)) > spacing;
      const double distance = std::abs(history[i].time - wanted[count]);
      if (!is_apart || !(distance < nearest)) continue;
      nearest = distance;
      nodes[count] = i;
    }
    if (std::isinf(nearest)) break;
  }

  std::array<PassiveSum, 2> terms;
  double gaps = (times.active - times.passive) * (times.later ? times.active - *times.later : 1);
  for (size_t last = used; last < count; ++last) {
    for (size_t i = 0; i <= last; ++i) {
      double weight = gaps;
      for (size_t j = 0; j <= last; ++j) weight /= j != i ? time_of(i) - time_of(j) : 1;
      terms[last - used].weights[nodes[i]] = weight;
    }
    gaps *= times.active - time_of(last);
  }
  return terms;
}

}  // namespace abeld

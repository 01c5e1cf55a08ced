#include "pipeline/mean/scatter.hpp"

#include <algorithm>
#include <cmath>

namespace abeld {
namespace {

using std::size_t;

constexpr size_t most_blocks = 32;
/// Fewer say nothing of their own correlation.
constexpr size_t blocks_for_correlation = 8;
/// With this correlation the whole series is worth about one block.
constexpr double most_block_correlation = 0.9;
constexpr size_t values_a_task = 4096;

}  // namespace

void Scatter::open_block() {
  if (blocks_.size() == most_blocks) {
    for (size_t block = 0; block < most_blocks / 2; ++block) {
      for (size_t i = 0; i < sums_.size(); ++i) {
        const Cell a = blocks_[2 * block][i];
        const Cell b = blocks_[2 * block + 1][i];
        blocks_[block][i] = {a.count + b.count, a.sum + b.sum};
      }
    }
    blocks_.resize(most_blocks / 2);
    block_length_ *= 2;
  }
  blocks_.emplace_back(sums_.size());
}

void Scatter::add(std::span<const double> values, std::span<const double> noise, double weight,
                  Team team) {
  samples_ += weight;
  if (added_++ % block_length_ == 0) open_block();
  std::vector<Cell>& block = blocks_.back();
  team.for_each(sums_.size() / values_a_task + 1, [&](size_t /*worker*/, size_t task) {
    const size_t end = std::min(sums_.size(), (task + 1) * values_a_task);
    for (size_t i = task * values_a_task; i < end; ++i) {
      if (!std::isfinite(values[i] + noise[i])) continue;
      Sums& sums = sums_[i];
      if (sums.count == 0) sums.first = values[i];
      const double value = values[i] - sums.first;
      sums.count += weight;
      sums.sum += weight * value;
      sums.squares += weight * value * value;
      sums.noise += weight * noise[i];
      block[i].count += static_cast<float>(weight);
      block[i].sum += static_cast<float>(weight * value);
    }
  });
}

Scatter::Variances Scatter::of(size_t index) const {
  const Sums& sums = sums_[index];
  if (sums.count < 2 || 2 * sums.count < samples_) return {NAN, NAN, NAN, NAN};
  const double mean = sums.sum / sums.count;
  double squares = 0;
  double products = 0;
  double pairs = sums.count * sums.count;  // Of samples in different blocks.
  double last = 0;
  for (const std::vector<Cell>& block : blocks_) {
    const double count = block[index].count;
    const double excess = block[index].sum - count * mean;
    squares += excess * excess;
    products += excess * last;
    pairs -= count * count;
    last = excess;
  }
  return {std::max(0.0, sums.squares - sums.sum * mean) / (sums.count - 1), sums.noise / sums.count,
          squares / pairs, products / pairs};
}

// The blocks are taken as a first-order autoregression. The correlation of so few comes out too low
// by (1 + 4 rho) / blocks.
Scatter::Memory Scatter::memory(size_t count) const {
  Variances all{};
  for (size_t i = 0; i < count; ++i) {
    const Variances each = of(i);
    if (!std::isfinite(each.of_mean)) continue;
    all.total += each.total;
    all.of_mean += each.of_mean;
    all.neighbours += each.neighbours;
  }
  if (!(all.of_mean > 0)) return {1, samples_};
  double correlation = all.neighbours / all.of_mean;
  correlation += (1 + 4 * correlation) / static_cast<double>(blocks_.size());
  correlation = std::clamp(correlation, 0.0,
                           blocks_.size() < blocks_for_correlation ? 0 : most_block_correlation);
  const double inflation = (1 + correlation) / (1 - correlation);
  return {inflation, std::clamp(all.total / (inflation * all.of_mean), 1.0, samples_)};
}

}  // namespace abeld

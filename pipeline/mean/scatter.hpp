#pragma once

#include <span>
#include <vector>

#include "pipeline/base/team.hpp"

namespace abeld {

/// How each of many values scatters over a series of any length, in fixed memory.
///
/// Neighbours in the series may be correlated, so the error of the mean comes from the means of
/// blocks. There are at most 32 of them; when they are full, each two become one.
class Scatter {
 public:
  /// Of one value. It is all NaN for one that was unknown in most of the series.
  struct Variances {
    double total;       ///< Of a single sample.
    double noise;       ///< The mean of what the samples said of their own noise.
    double of_mean;     ///< As it would be if the blocks were independent.
    double neighbours;  ///< The covariance of neighbouring blocks, on the same scale.
  };

  explicit Scatter(std::size_t size) : sums_(size) {}

  /// NaN is an unknown value. `noise` has each one's variance, and `weight` says how many samples
  /// they stand for.
  void add(std::span<const double> values, std::span<const double> noise, double weight, Team team);

  [[nodiscard]] Variances of(std::size_t index) const;

  /// What the first `count` values say together.
  struct Memory {
    double inflation = 1;  ///< The factor on `of_mean` for the correlation between blocks.
    double effective_samples = 1;
  };
  [[nodiscard]] Memory memory(std::size_t count) const;

 private:
  struct Sums {
    double count = 0;
    double first = 0;  ///< The other sums, and the blocks', are about this.
    double sum = 0;
    double squares = 0;
    double noise = 0;
  };
  struct Cell {
    float count = 0;
    float sum = 0;
  };

  void open_block();

  std::vector<Sums> sums_;
  std::vector<std::vector<Cell>> blocks_;
  std::size_t block_length_ = 1;
  std::size_t added_ = 0;
  double samples_ = 0;
};

}  // namespace abeld

#pragma once

#include "pipeline/mean/mean_result.hpp"
#include "pipeline/mean/scatter.hpp"

namespace abeld {

/// What the flame does over a run, as the results of its single frames show it.
class Fluctuation {
 public:
  /// What is followed of one result: k, the other planes that have error bars, and the measures.
  struct Sample {
    std::vector<double> values;
    std::vector<double> noise;  ///< Variances.
  };

  /// All results must be like this one.
  explicit Fluctuation(const Result& first);

  void take(const Result& result, Sample& out) const;
  void add(const Sample& sample, double weight, Team team) {
    scatter_.add(sample.values, sample.noise, weight, team);
  }

  /// In both, `noise_share` is how much of a single result's noise variance is to be taken off.
  void fill_planes(double noise_share, MeanResult& mean) const;
  /// By what the flame's changes leave in the mean. The samples must have come in order of time.
  /// Returns their effective number.
  double widen_bars(double noise_share, MeanResult& mean) const;

 private:
  Shape shape_;
  std::vector<Plane> planes_;
  std::size_t measures_;
  Scatter scatter_;
};

}  // namespace abeld

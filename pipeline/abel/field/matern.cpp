#include "pipeline/abel/field/matern.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/abel/field/products.hpp"
#include "pipeline/base/vectorized.hpp"

namespace abeld {
namespace {

using std::size_t;
using Numbers = MaternFit::Numbers;

/// The usual prior, where the fit starts: k is alike over a sixth of the radius, and somewhat
/// further along the height. Its amplitude comes from the frame.
constexpr double usual_lengths_in_radius = 6;
constexpr double usual_anisotropy = 1;
constexpr double usual_smoothness = 3.5;
/// The pull towards it, which decides what a small frame leaves open. Each is one over the square
/// of a departure that costs as much as one standard deviation of the data.
constexpr Numbers pull{1e-4, 1.0 / 16, 1.0 / 36, 1.0 / 4, 1};

/// Bounds that leave room for any flame, and keep the spectrum within the range of float32. Those
/// of the noise are the caller's.
constexpr MaternPrior lowest_prior{
    .amplitude = -200, .knee = -20, .anisotropy = -14, .smoothness = 0.75};
constexpr MaternPrior highest_prior{
    .amplitude = 200, .knee = 3, .anisotropy = 16, .smoothness = 10};

/// A bin counts for the first amplitude if its power is twice the noise's, and its excess squared
/// times its count is this, which is about 7 standard deviations.
constexpr double clear_of_noise = 100;

// These set how the minimum is reached, and not where it is.

/// Beyond these, the cost is too far from quadratic for a step to be trusted.
constexpr Numbers longest_step{30, 2, 2, 1, 0.5};
/// Where a bin's power is more than this many times the model's, Fisher's information would make
/// the step too long. It is then raised in proportion, as Newton's curvature would be.
constexpr float far_above_model = 3;
/// A step that lowers the cost lets the next be longer; one that does not is tried again shorter.
constexpr double step_growth = 2;
constexpr double step_cut = 3;
/// The fit ends when a full step promises to gain less than this, where 1 is one standard
/// deviation. Failing that, it ends when steps are this short, or after so many.
constexpr double least_gain = 0.05;
constexpr double shortest_step = 1e-3;
constexpr int most_trials = 80;
constexpr double immovable = 1e30;  ///< The information of an unknown that is held at its bound.

Numbers numbers_of(const MaternPrior& prior, double noise) {
  return {prior.amplitude, prior.knee, prior.anisotropy, prior.smoothness, noise};
}

/// By elimination; the matrix is positive definite.
Numbers solve(std::array<Numbers, MaternFit::unknowns> a, Numbers b) {
  for (size_t i = 0; i < b.size(); ++i) {
    for (size_t j = 0; j < b.size(); ++j) {
      if (j == i) continue;
      const double factor = a[j][i] / a[i][i];
      for (size_t k = 0; k < b.size(); ++k) a[j][k] -= factor * a[i][k];
      b[j] -= factor * b[i];
    }
  }
  for (size_t i = 0; i < b.size(); ++i) b[i] /= a[i][i];
  return b;
}

}  // namespace

MaternFit::MaternFit(size_t most_bins) : table_(columns, most_bins, 1) {}

void MaternFit::add(const Bin& bin) {
  table_[count][bins_] = bin.count;
  table_[power][bins_] = bin.power;
  table_[log_gain][bins_] = bin.log_gain;
  table_[radial][bins_] = bin.radial;
  table_[vertical][bins_++] = bin.vertical;
}

// A coefficient's variance is that of the noise plus that of the signal, in units of the noise as
// set.
MaternFit::Evaluation MaternFit::evaluate(const Numbers& at, const Numbers& usual) {
  Evaluation result = vectorized(
      [t = table_.rows(), n = bins_, amplitude = static_cast<float>(at[0]),
       knee = static_cast<float>(std::exp(at[1])), stretch = static_cast<float>(std::exp(at[2])),
       nu = static_cast<float>(at[3]), noise = static_cast<float>(std::exp(at[4]))] {
#pragma omp simd
        for (size_t i = 0; i < n; ++i)
          t[log_base][i] = knee + t[radial][i] + stretch * t[vertical][i];
        take_logarithms(t[log_base], n);
#pragma omp simd
        for (size_t i = 0; i < n; ++i)
          t[signal][i] = amplitude + t[log_gain][i] - nu * t[log_base][i];
        take_exponentials(t[signal], n);
#pragma omp simd
        for (size_t i = 0; i < n; ++i) t[log_total][i] = noise + t[signal][i];
        take_logarithms(t[log_total], n);

        double cost = 0;
#pragma omp simd reduction(+ : cost)
        for (size_t i = 0; i < n; ++i) {
          const float per_total = 1 / (noise + t[signal][i]);
          const float ratio = t[power][i] * per_total;
          const float share = t[signal][i] * per_total;
          const float of_base = -nu * share / (knee + t[radial][i] + stretch * t[vertical][i]);
          // Of the logarithm of the variance, by each number.
          t[derivatives][i] = share;
          t[derivatives + 1][i] = of_base * knee;
          t[derivatives + 2][i] = of_base * stretch * t[vertical][i];
          t[derivatives + 3][i] = -share * t[log_base][i];
          t[derivatives + 4][i] = noise * per_total;
          t[slope][i] = t[count][i] * (1 - ratio);
          t[curvature][i] = t[count][i] * (ratio > far_above_model ? ratio / far_above_model : 1);
          cost += t[count][i] * (static_cast<double>(ratio) + t[log_total][i]);
        }
        Evaluation sums{cost, {}, {}};
        for (size_t a = 0; a < unknowns; ++a) {
          double first = 0;
#pragma omp simd reduction(+ : first)
          for (size_t i = 0; i < n; ++i)
            first += static_cast<double>(t[slope][i]) * t[derivatives + a][i];
          sums.gradient[a] = first;
          for (size_t b = 0; b <= a; ++b) {
            double second = 0;
#pragma omp simd reduction(+ : second)
            for (size_t i = 0; i < n; ++i)
              second += static_cast<double>(t[curvature][i]) * t[derivatives + a][i] *
                        t[derivatives + b][i];
            sums.information[a][b] = sums.information[b][a] = second;
          }
        }
        return sums;
      });
  for (size_t i = 0; i < unknowns; ++i) {
    result.cost += pull[i] * (at[i] - usual[i]) * (at[i] - usual[i]);
    result.gradient[i] += 2 * pull[i] * (at[i] - usual[i]);
    result.information[i][i] += 2 * pull[i];
  }
  return result;
}

/// The amplitude that puts the prior amid the bins that stand clear of the noise.
double MaternFit::first_amplitude(const Numbers& at) {
  evaluate(at, at);  // For the row log_base.
  std::copy_n(table_[power], bins_, table_[log_total]);
  take_logarithms(table_[log_total], bins_);
  double sum = 0;
  double weight = 0;
  for (size_t i = 0; i < bins_; ++i) {
    const double excess = table_[power][i] - 1;
    if (i > 0 && (excess < 1 || excess * excess * table_[count][i] < clear_of_noise)) continue;
    const double log_power = std::max(table_[log_total][i], 0.0F);
    sum += table_[count][i] * (log_power - table_[log_gain][i] + at[3] * table_[log_base][i]);
    weight += table_[count][i];
  }
  return sum / weight;
}

MaternPrior MaternFit::fit(size_t nodes, double least_noise, double most_noise) {
  const Numbers lowest = numbers_of(lowest_prior, least_noise);
  const Numbers highest = numbers_of(highest_prior, most_noise);
  Numbers usual{0, 2 * std::log(usual_lengths_in_radius / static_cast<double>(nodes)),
                usual_anisotropy, usual_smoothness, 0};
  usual[0] = first_amplitude(usual);
  Numbers at = usual;
  Evaluation best = evaluate(at, usual);
  double reach = 1;
  for (int trial = 0; trial < most_trials && reach > shortest_step; ++trial) {
    for (size_t i = 0; i < unknowns; ++i) {  // A number that presses against its bound stays there.
      if (at[i] == (best.gradient[i] > 0 ? lowest[i] : highest[i]))
        best.information[i][i] = immovable;
    }
    const Numbers step = solve(best.information, best.gradient);
    double promise = 0;
    double length = reach;
    for (size_t i = 0; i < unknowns; ++i) {
      promise += step[i] * best.gradient[i] / 2;
      length = std::min(length, longest_step[i] / std::abs(step[i]));
    }
    if (!(promise > least_gain)) break;
    Numbers next;
    for (size_t i = 0; i < unknowns; ++i)
      next[i] = std::clamp(at[i] - length * step[i], lowest[i], highest[i]);
    const Evaluation there = evaluate(next, usual);
    if (there.cost < best.cost) {
      at = next;
      best = there;
      reach = std::min(1.0, step_growth * length);
    } else {
      reach = length / step_cut;
    }
  }
  return {at[0], at[1], at[2], at[3], at[4]};
}

}  // namespace abeld

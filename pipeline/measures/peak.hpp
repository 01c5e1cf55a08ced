#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "pipeline/abel/fit.hpp"
#include "pipeline/base/buffers.hpp"

namespace abeld {

/// A value and its standard deviation; both are NaN if it is unknown.
struct Estimate {
  double value = std::numeric_limits<double>::quiet_NaN();
  double bar = std::numeric_limits<double>::quiet_NaN();
};

/// A plane with its error bars. Values may be NaN.
template <class T>
struct Landscape {
  /// The part of a node's error bar that is its own.
  [[nodiscard]] double random_bar(std::size_t row, std::size_t node) const {
    const double whole = bars[row][node];
    const double common = systematic.data != nullptr ? systematic[row][node] : 0;
    return std::sqrt(std::max(whole * whole - common * common, 0.0));
  }

  std::size_t rows;
  std::size_t nodes;
  Rows<const T> values;
  Rows<const T> bars;
  Rows<const T> systematic;  ///< The part of the bars that all nodes share; null if none.
  Detail detail;
};

struct Peak {
  Estimate height;  ///< Its bar is without the systematic part, which is the next.
  double systematic = 0;
  Estimate row;
  Estimate node;
};

struct PeakRules {
  double luck_share = 1;  ///< Scales what is taken off for having picked the greatest.
  /// A node whose bar is this many times the top's says nothing of how high the peak may be.
  double widest_rival = 25;
};

/// Finds the greatest value of a plane.
///
/// The greatest of many noisy values is too high, by more the more nodes the error bars cannot tell
/// from it. How far apart those rivals lie is the doubt about the peak's place. A near neighbour
/// has nearly the same error, and so is told apart by a far smaller difference.
class PeakFinder {
 public:
  PeakFinder(std::size_t most_values, std::size_t longest_side) : lines_(longest_side) {
    rivals_.reserve(most_values);
  }

  template <class T>
  Peak find(const Landscape<T>& plane, PeakRules rules = {});

 private:
  struct Rival {
    /// That it is in truth as high as the top, for a `reach` in standard deviations.
    [[nodiscard]] double chance(double highest, double reach) const;

    double value;
    double variance;
    double doubt;  ///< The variance of its difference from the top.
    float rows_away;
    float nodes_away;
  };

  struct Line {
    double weight = 0;
    double below = 0;  ///< The top.
  };

  /// How much too high the top is for being the greatest of the rivals.
  template <class T>
  double luck_in(const Landscape<T>& plane, std::size_t row, std::size_t node);

  std::vector<Rival> rivals_;
  std::vector<Line> lines_;
};

}  // namespace abeld

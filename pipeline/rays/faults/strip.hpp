#pragma once

#include <array>
#include <cstddef>
#include <span>

namespace abeld {

/// The sum of q over some rows, in blocks of nodes, with its noise. It says whether a flame stands
/// out there. Only differences along the rows count, so drift and row noise cancel.
class Strip {
 public:
  static constexpr std::size_t blocks = 16;
  using Blocks = std::array<double, blocks>;

  /// Standard deviations of the sum.
  struct Noise {
    double node;           ///< Of independent nodes that would be as noisy in a mean.
    const Blocks* shape;   ///< A factor on that for each block.
    double dirt = 0;       ///< Of a node, from speckle and fringes.
    double slow_dirt = 0;  ///< What that amounts to in a mean over many nodes.
  };

  /// There must be a node for each block.
  template <class T>
  Strip(std::span<const T> q, Noise noise);

  /// For a clean frame: whether some nodes, anywhere, differ from the others.
  [[nodiscard]] bool has_contrast() const;

  /// For a dirty one: whether `sign` times q is higher about the axis than further out. A flame's q
  /// reaches the axis, since the ray through the axis crosses every shell, and a speck's does not.
  /// `least` is a floor under the contrast for each width.
  [[nodiscard]] bool rises_to_axis(double sign, const Blocks& least) const;
  /// For each of those widths, how far q is lower about the axis than noise without dirt explains.
  [[nodiscard]] Blocks dips(double sign) const;
  /// Which blocks lie far from the middle one.
  [[nodiscard]] std::array<bool, blocks> outliers() const;

 private:
  /// Of some nodes. Each has the weight 1 / `shape` squared.
  struct Sum {
    double weighted = 0;
    double weight = 0;
    double nodes = 0;

    Sum operator+(const Sum& b) const {
      return {weighted + b.weighted, weight + b.weight, nodes + b.nodes};
    }
    Sum operator-(const Sum& b) const {
      return {weighted - b.weighted, weight - b.weight, nodes - b.nodes};
    }
    [[nodiscard]] double mean() const { return weighted / weight; }
  };

  [[nodiscard]] double contrast(const Sum& part) const {
    return part.mean() - (before_.back() - part).mean();
  }
  [[nodiscard]] double variance(const Sum& part) const;
  [[nodiscard]] bool is_significant(const Sum& part, double difference) const;
  [[nodiscard]] double least_contrast() const;

  // All in the unit of `Noise::node`, so that no square overflows.
  double unit_;
  double dirt_;
  double slow_dirt_;
  Blocks means_;
  std::array<Sum, blocks + 1> before_{};  ///< Of the nodes before each block, and of all.
  std::array<Sum, blocks> cores_{};  ///< From the axis out to each of some widths, the least first.
  Sum axis_;                         ///< The nodes that count as being at the axis.
};

}  // namespace abeld

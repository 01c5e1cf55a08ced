#pragma once

#include <span>

#include "pipeline/measures/peak.hpp"

namespace abeld {

/// The nodes that belong to the flame: those above a level and clear of the noise, in pieces that
/// are more than specks.
class FlameMask {
 public:
  FlameMask(std::size_t rows, std::size_t nodes) : nodes_(nodes), states_(rows * nodes) {
    piece_.reserve(states_.size());
  }

  template <class T>
  void trace(const Landscape<T>& plane, double level, std::span<const double> radii);

  [[nodiscard]] bool has(std::size_t row, std::size_t node) const {
    return states_[row * nodes_ + node] == flame;
  }

 private:
  enum State : std::uint8_t { outside, unvisited, speck, flame };

  /// Gathers the unvisited nodes that are joined to this one in `piece_`, as specks.
  void gather(std::size_t first);

  std::size_t nodes_;
  std::vector<State> states_;
  std::vector<std::uint32_t> piece_;
};

}  // namespace abeld

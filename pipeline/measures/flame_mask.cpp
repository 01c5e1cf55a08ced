#include "pipeline/measures/flame_mask.hpp"

namespace abeld {

using std::size_t;

/// A node is clear of the noise if it is this many bars above 0.
constexpr double clear_of_bars = 3;
/// A piece is a speck if it has under this share of the integral of k over all pieces.
constexpr double speck_share = 0.01;

void FlameMask::gather(size_t first) {
  piece_.clear();
  const auto visit = [this](size_t at) {
    if (at >= states_.size() || states_[at] != unvisited) return;
    states_[at] = speck;
    piece_.push_back(static_cast<std::uint32_t>(at));
  };
  visit(first);
  for (size_t done = 0; done < piece_.size();) {
    const size_t at = piece_[done++];
    visit(at - nodes_);  // Before the first row, this wraps around.
    visit(at + nodes_);
    if (at % nodes_ > 0) visit(at - 1);
    if (at % nodes_ + 1 < nodes_) visit(at + 1);
  }
}

template <class T>
void FlameMask::trace(const Landscape<T>& plane, double level, std::span<const double> radii) {
  const auto amount = [&](size_t row, size_t node) {
    return plane.values[row][node] * (radii[node] + radii[1] / 4);  // The axis has a volume too.
  };
  double total = 0;
  for (size_t row = 0; row < plane.rows; ++row) {
    for (size_t node = 0; node < nodes_; ++node) {
      const double value = plane.values[row][node];
      const bool is_in = value > level && value > clear_of_bars * plane.random_bar(row, node);
      states_[row * nodes_ + node] = is_in ? unvisited : outside;
      if (is_in) total += amount(row, node);
    }
  }
  for (size_t first = 0; first < states_.size(); ++first) {
    if (states_[first] != unvisited) continue;
    gather(first);
    double own = 0;
    for (const std::uint32_t at : piece_) own += amount(at / nodes_, at % nodes_);
    if (own < speck_share * total) continue;
    for (const std::uint32_t at : piece_) states_[at] = flame;
  }
}

template void FlameMask::trace(const Landscape<float>&, double, std::span<const double>);
template void FlameMask::trace(const Landscape<double>&, double, std::span<const double>);

}  // namespace abeld

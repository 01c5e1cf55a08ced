#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace abeld {

inline constexpr std::size_t max_nodes = 16384;

/// The radii r1 < ... < rn shared by rays and rings: finite, not negative, 2 to `max_nodes` of
/// them.
class Mesh {
 public:
  /// Throws SettingsError.
  explicit Mesh(std::vector<double> nodes);
  static Mesh uniform(double first, double step, std::size_t count);

  [[nodiscard]] std::size_t size() const { return nodes_.size(); }
  [[nodiscard]] std::span<const double> nodes() const { return nodes_; }
  [[nodiscard]] double operator[](std::size_t i) const { return nodes_[i]; }
  [[nodiscard]] double radius() const { return nodes_.back(); }
  bool operator==(const Mesh&) const = default;

 private:
  std::vector<double> nodes_;
};

}  // namespace abeld

#include "pipeline/abel/mesh.hpp"

#include <fmt/core.h>

#include <cmath>

#include "pipeline/error.hpp"

namespace abeld {

Mesh::Mesh(std::vector<double> nodes) : nodes_(std::move(nodes)) {
  const auto refuse = [](const std::string& why) { throw SettingsError("mesh.nodes", why); };
  if (size() < 2 || size() > max_nodes) {
    refuse(fmt::format("must have 2 to {} nodes, but has {}", max_nodes, size()));
  }
  for (std::size_t i = 0; i < size(); ++i) {
    if (!std::isfinite(nodes_[i]) || nodes_[i] < 0) {
      refuse(fmt::format("must be finite and not negative, but node {} is {}", i, nodes_[i]));
    }
    if (i > 0 && nodes_[i] <= nodes_[i - 1]) {
      refuse(
          fmt::format("must increase, but node {} ({}) follows {}", i, nodes_[i], nodes_[i - 1]));
    }
  }
  // The weights are products of two radii.
  if (radius() > 1e60 || nodes_[1] < 1e-60) {
    refuse("must lie between 1e-60 and 1e60; choose another unit");
  }
}

Mesh Mesh::uniform(double first, double step, std::size_t count) {
  std::vector<double> nodes(count);
  for (std::size_t i = 0; i < count; ++i) nodes[i] = first + step * static_cast<double>(i);
  return Mesh(std::move(nodes));
}

}  // namespace abeld

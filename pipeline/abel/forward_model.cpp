#include "pipeline/abel/forward_model.hpp"

#include <fmt/core.h>

#include "pipeline/abel/methods/basis.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/weights.hpp"
#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"

namespace abeld {
namespace {

/// With one ring there is no slope to use, and the methods coincide.
const MethodKind& kind_on(const Mesh& mesh, Method method) {
  return mesh.size() == 2 ? quadrature_method : kind_of(method);
}

}  // namespace

Basis ForwardModel::basis() const {
  if (kind_of(method_).basis == nullptr)
    throw InputError(fmt::format("{} has no forward transform", name(method_)));
  if (mesh_.size() > max_dense_nodes)
    throw InputError(fmt::format("this forward transform is limited to {} nodes", max_dense_nodes));
  return kind_on(mesh_, method_).basis(mesh_, outer_node_);
}

MapPointer ForwardModel::projection() const {
  const auto n = static_cast<Index>(mesh_.size());
  return dense_map(project_columns(basis(), Matrix::Identity(n, n)));
}

void ForwardModel::project(std::span<const double> k, std::span<double> q) const {
  const std::size_t n = mesh_.size();
  if (const auto closed_form = kind_of(method_).project) {
    for (std::size_t at = 0; at < k.size(); at += n)
      std::ranges::copy(closed_form(mesh_, k.subspan(at, n)), &q[at]);
    return;
  }
  const auto nodes = static_cast<Index>(n);
  const Index count = std::ssize(k) / nodes;
  Eigen::Map<Matrix>(q.data(), nodes, count) =
      project_columns(basis(), Eigen::Map<const Matrix>(k.data(), nodes, count));
}

MapPointer ForwardModel::inverse() const {
  if (const auto closed_form = kind_on(mesh_, method_).inverse)
    return closed_form(mesh_, outer_node_);
  return inverse_of(basis());
}

ForwardModel::Crossing ForwardModel::crossing(std::size_t ray, std::size_t ring) const {
  const double x = mesh_[ray];
  const double inner = mesh_[ring];
  const double outer = mesh_[ring + 1];
  const double rising = slope_weight(x, inner, outer) / (outer - inner);
  return {path_weight(x, inner, outer) - rising, rising};
}

}  // namespace abeld

#include "pipeline/abel/forward_model.hpp"

#include <fmt/core.h>

#include <cmath>

#include "pipeline/abel/methods/basis.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/mixing.hpp"
#include "pipeline/abel/nearly_triangular.hpp"
#include "pipeline/abel/read_out.hpp"
#include "pipeline/abel/weights.hpp"
#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"

namespace abeld {
namespace {

/// With one ring there is no slope to use, and the methods coincide.
const MethodKind& kind_on(const Mesh& mesh, Method method) {
  return mesh.size() == 2 ? quadrature_method : kind_of(method);
}

/// q from each column of k.
Matrix through_lens(const ForwardModel& model, const ForwardModel& at_rays,
                    const Eigen::Ref<const Matrix>& k) {
  Matrix q = model.lens().distance
                 ? project_columns(at_rays.basis(),
                                   interpolation(model.mesh().nodes(), at_rays.mesh().nodes()) * k)
                 : project_columns(model.basis(), k);
  if (model.lens().blur > 0) q = model.blur() * q;
  return q;
}

}  // namespace

Mesh ForwardModel::ray_mesh() const {
  if (!lens_.distance) return mesh_;
  std::vector<double> nearest;
  for (const double x : mesh_.nodes()) nearest.push_back(x / std::hypot(1, x / *lens_.distance));
  return Mesh(std::move(nearest));
}

Banded ForwardModel::blur() const {
  const Banded inner = blurring(mesh_.nodes().first(mesh_.size() - 1), lens_.blur);
  Banded all(inner.size() + 1);
  for (Index offset = -inner.reach(); offset <= inner.reach(); ++offset) {
    for (Index i = 0; i < inner.size(); ++i) all.add(i, i + offset, inner.diagonal(offset)[i]);
  }
  all.add(inner.size(), inner.size(), 1);
  return all;
}

Basis ForwardModel::basis() const {
  if (kind_of(method_).basis == nullptr)
    throw InputError(fmt::format("{} has no forward transform", name(method_)));
  if (mesh_.size() > max_dense_nodes)
    throw InputError(fmt::format("this forward transform is limited to {} nodes", max_dense_nodes));
  return kind_on(mesh_, method_).basis(mesh_, outer_node_);
}

MapPointer ForwardModel::projection() const {
  const auto n = static_cast<Index>(mesh_.size());
  return dense_map(through_lens(*this, at_rays(), Matrix::Identity(n, n)));
}

void ForwardModel::project(std::span<const double> k, std::span<double> q) const {
  const std::size_t n = mesh_.size();
  if (const auto closed_form = kind_of(method_).project;
      closed_form != nullptr && lens_.is_ideal()) {
    for (std::size_t at = 0; at < k.size(); at += n)
      std::ranges::copy(closed_form(mesh_, k.subspan(at, n)), &q[at]);
    return;
  }
  const auto nodes = static_cast<Index>(n);
  const Index count = std::ssize(k) / nodes;
  Eigen::Map<Matrix>(q.data(), nodes, count) =
      through_lens(*this, at_rays(), Eigen::Map<const Matrix>(k.data(), nodes, count));
}

MapPointer ForwardModel::inverse() const {
  const MapPointer at_rays = inverse_at_rays();
  return lens_.distance || integrates_ ? dense_map(at_nodes(*this, at_rays->dense())) : at_rays;
}

MapPointer ForwardModel::inverse_at_rays() const {
  if (lens_.blur > 0) {
    const auto n = static_cast<Index>(mesh_.size());
    const Matrix unit = Matrix::Identity(n, n);
    const Matrix mixing = (1 - least_blur_gain) * (blur() * unit) + least_blur_gain * unit;
    return dense_map(solve_nearly_triangular(mixing.transpose(),
                                             unblurred().inverse_at_rays()->dense().transpose())
                         .transpose());
  }
  if (lens_.distance) return at_rays().inverse();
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

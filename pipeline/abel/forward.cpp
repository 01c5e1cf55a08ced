#include "pipeline/abel/forward.hpp"

#include <fmt/core.h>

#include "pipeline/abel/decompositions.hpp"
#include "pipeline/abel/methods/table.hpp"
#include "pipeline/abel/projection.hpp"
#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"

namespace abeld {

Matrix project(const Mesh& mesh, Method method, const Matrix& k) {
  const Index m = k.rows() - 1;
  const Matrix inverse = method_map(mesh, method, OuterNode::extrapolate)->columns(0, m).topRows(m);
  Matrix q = Matrix::Zero(k.rows(), k.cols());
  q.topRows(m) = solve_least_squares(inverse, k.topRows(m));
  return q;
}

void project_profiles(const Mesh& mesh, Method method, std::span<const double> k,
                      std::span<double> q) {
  const MethodKind& kind = kind_of(method);
  const std::size_t n = mesh.size();
  if (kind.project != nullptr) {
    for (std::size_t at = 0; at < k.size(); at += n)
      std::ranges::copy(kind.project(mesh, k.subspan(at, n)), &q[at]);
    return;
  }
  if (kind.reads_slopes) throw InputError(fmt::format("{} has no forward transform", name(method)));
  if (n > max_dense_nodes)
    throw InputError(fmt::format("this forward transform is limited to {} nodes", max_dense_nodes));
  const auto nodes = static_cast<Index>(n);
  const Index count = std::ssize(k) / nodes;
  Eigen::Map<Matrix>(q.data(), nodes, count) =
      project(mesh, method, Eigen::Map<const Matrix>(k.data(), nodes, count));
}

}  // namespace abeld

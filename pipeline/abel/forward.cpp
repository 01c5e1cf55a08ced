#include "pipeline/abel/forward.hpp"

#include "pipeline/abel/decompositions.hpp"
#include "pipeline/abel/methods/table.hpp"

namespace abeld {

Matrix project(const Mesh& mesh, Method method, const Matrix& k) {
  const Index m = k.rows() - 1;
  const Matrix inverse = method_map(mesh, method, OuterNode::extrapolate)->columns(0, m).topRows(m);
  Matrix q = Matrix::Zero(k.rows(), k.cols());
  q.topRows(m) = solve_least_squares(inverse, k.topRows(m));
  return q;
}

}  // namespace abeld
